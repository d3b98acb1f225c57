"""The calibration file: a surface and its cell as built, with the fit's report, in JSON."""

from risnet.calibration.report import CalibrationValue
from risnet.files.disk import PathLike, write_text
from risnet.files.networks.archive import located, made_portable
from risnet.files.text.decoding import read_text
from risnet.files.text.documents import format_json, open_document, parse_json

FORMAT = "risnet-calibration"
VERSION = 1
MOST_BYTES = 64 * 2**20


def read_calibration(path: PathLike) -> CalibrationValue:
    """Read and validate a calibration file."""
    values = open_document(parse_json(read_text(path, MOST_BYTES), path), FORMAT, VERSION, path)
    if isinstance(values.get("surface"), dict):
        values["surface"] = located(values["surface"], path)
    return CalibrationValue.parse(values, str(path))


def write_calibration(path: PathLike, calibration: CalibrationValue) -> None:
    """Write a calibration file atomically."""
    values = calibration.model_dump(mode="json")
    values["surface"] = made_portable(values["surface"], path)
    write_text(path, format_json({"format": FORMAT, "version": VERSION} | values))
