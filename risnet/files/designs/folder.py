"""A folder of numbered designs with a table of their metrics."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from risnet.description.design import DesignValue
from risnet.errors import InputError
from risnet.evaluation.metrics import Metrics
from risnet.files.designs.export import beam_row
from risnet.files.designs.file import design_document
from risnet.files.disk import PathLike, require_writable, write_text, writing
from risnet.files.text.documents import format_json
from risnet.files.text.table import format_table

_SUMMARY = "summary.csv"


class DesignFolder:
    """Collects designs in a scratch folder. `design_folder` makes one."""

    def __init__(self, path: Path, scratch: Path, names: list[str]) -> None:
        self.summary = path / _SUMMARY
        self.rows: list[dict[str, object]] = []
        self._scratch = scratch
        self._names = names

    def add(self, design: DesignValue, metrics: Metrics, labels: Mapping[str, str]) -> None:
        """Write the next design. Its labels become further columns of the summary."""
        name = self._names[len(self.rows)]
        # The folder as a whole is atomic, and a flush for each file would cost more than its solve.
        with writing(path := self.summary.with_name(name)):
            (self._scratch / name).write_text(format_json(design_document(design, metrics, path)))
        row = {"file": name} | beam_row(design, metrics)
        row |= {f"input_{key}" if key in row else key: text for key, text in labels.items()}
        self.rows.append(row)


@contextmanager
def design_folder(path: PathLike, count: int) -> Iterator[DesignFolder]:
    """A folder for `count` designs, which appear in `path` only if the block finishes."""
    path = require_writable(path, folder=True)
    names = [f"design_{number:0{max(4, len(str(count)))}}.json" for number in range(1, count + 1)]
    present = {file.name for file in path.glob("*") if re.fullmatch(r"design_\d+\.json", file.name)}
    if stale := sorted(present - set(names)):
        raise InputError(
            f"{path}: holds {stale[0]} from a longer table, which would be left among the new "
            "designs. Choose another folder, or empty this one"
        )
    path.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=path) as scratch:
        folder = DesignFolder(path, Path(scratch), names)
        yield folder
        rows = (list(row.values()) for row in folder.rows)
        write_text(Path(scratch, _SUMMARY), format_table(list(folder.rows[0]), rows))
        for name in (*names, _SUMMARY):
            Path(scratch, name).replace(path / name)
