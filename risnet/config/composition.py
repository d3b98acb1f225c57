"""Compose `conf/` with a user's overrides, and explain what Hydra refuses."""

import difflib
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import Field

from risnet.calibration.boards import Priors
from risnet.config import tuning
from risnet.config.board_setting import with_board
from risnet.config.calibration_setting import resolve_files, with_calibration
from risnet.config.run import RunConfig
from risnet.description.cells import Cell
from risnet.description.cells.series_varactor import VaractorSteps
from risnet.description.cells.switched import OnePortStates
from risnet.description.geometry import Panel, Surface
from risnet.errors import InputError, RisnetWarning
from risnet.files.cells.source import CellSource, read_cell
from risnet.files.disk import as_path
from risnet.kinds.panels import ModelledSurface
from risnet.models.kind import kind_of
from risnet.models.reflection import warn_of_narrow_span
from risnet.settings import Settings
from risnet.synthesis.optimize import OptimizeSettings

_PACKAGE = Path(__file__).resolve().parents[1]
CONFIG_FOLDER = next(p for p in (_PACKAGE / "conf", _PACKAGE.parent / "conf") if p.is_dir())
CONFIG_NAME = "config"
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
_FILE_KEYS = ("cell.path", "surface.network.path", "calibration", "start_from")
_SWEEP_FUNCTION = re.compile(r"(choice|sort|shuffle)\(.*\)")

tuning.register()  # `risnet train` hands this folder to Hydra without `compose`.


class LoadConfig(Settings):
    """The part of the settings that needs no surface."""

    cell: Cell
    optimize: OptimizeSettings
    seed: int = Field(ge=0, lt=2**32)


def compose(overrides: Sequence[str]) -> RunConfig:
    """The validated settings for a list of Hydra overrides."""
    with explained():
        config = validate(_compose(overrides))
    if "cell=continuous" in overrides and config.surface.loaded:
        warnings.warn(
            "a board's loads are not ideal, so cell=continuous is its default varactor. Widen "
            "cell.capacitance_f and cell.inductance_h for more, or name it as cell=varactor",
            RisnetWarning,
            stacklevel=2,
        )
    return config


def spelled_out(overrides: Sequence[str]) -> list[str]:
    """The overrides, with what any calibration or board file stands for."""
    return with_board(with_calibration(overrides))


def compose_priors(overrides: Sequence[str]) -> Priors:
    """A calibration's priors, from the settings."""
    with explained():
        return Priors.parse(OmegaConf.to_container(_compose(overrides).priors), "settings: priors")


def compose_surface(overrides: Sequence[str]) -> Surface:
    """The surface alone."""
    with explained():
        values: Any = OmegaConf.to_container(_compose(overrides), resolve=True)
    resolve_files(values)
    return ModelledSurface.parse(values["surface"], "settings: surface")


def compose_loads(overrides: Sequence[str], panel: Panel) -> LoadConfig:
    """The loads of a network's ports, for a panel that no setting describes."""
    for word in overrides:
        if re.split("[.=]", word.lstrip("+~"))[0] not in LoadConfig.model_fields:
            raise InputError(f"'{word}' does not apply here. Only cell, optimize and seed do")
    with explained():
        values: Any = OmegaConf.to_container(
            _compose(["surface=network", *overrides]), resolve=True
        )
    _resolve_cell(values, lambda: panel)
    return LoadConfig.parse({key: values[key] for key in LoadConfig.model_fields}, "settings")


def validate(config: DictConfig) -> RunConfig:
    """Resolve and check a composed config."""
    values: Any = OmegaConf.to_container(config, resolve=True)
    values.pop("priors", None)
    resolve_files(values)
    _resolve_cell(values, lambda: ModelledSurface.parse(values["surface"], "settings: surface"))
    chosen = _with_rim(RunConfig.parse(values, "settings"))
    chosen.surface.warn_of_wide_cells(chosen.surface.shape)
    warn_of_narrow_span(chosen.cell, chosen.surface)
    return chosen


def _with_rim(config: RunConfig) -> RunConfig:
    """The config, with a power budget that allows for what the board's rim intercepts."""
    surface, objective = config.surface, config.objective
    if not surface.board:
        return config
    share = math.prod(1 + 2 * surface.board.rim_m / side for side in surface.size_m)
    objective = objective.model_copy(update={"power_budget": share * objective.power_budget})
    return config.model_copy(update={"objective": objective})


def _resolve_cell(values: dict[str, Any], panel: Callable[[], Panel]) -> None:
    # A board's tuning clears the ideal cell's keys by setting them to null.
    cell = values["cell"] = {k: v for k, v in values["cell"].items() if v is not None}
    if cell.get("kind") == "table" and "table" not in cell:
        values["cell"] = read_cell(CellSource.parse(cell, "cell"), panel().frequency_hz)
    elif cell.get("kind") == "switches" and isinstance(cell.get("models"), list):
        cell["models"] = [_load(model, panel) for model in cell["models"]]
    elif cell.get("kind") in (
        "varactor_steps",
        "stepped_varactor",
        "pin",
        "impedances",
        "one_port",
    ):
        values["cell"] = _load(cell, panel)
        # Several switches along the field give a cell as many states as they have together.
        surface = panel()
        leaders = surface.wiring.leaders
        if surface.board and len({leaders[i] for i in kind_of(surface).driven_loads(surface)}) > 1:
            values["cell"] = {"kind": "switches", "models": [values["cell"]] * len(leaders)}


def _load(model: Any, panel: Callable[[], Panel]) -> Any:
    """A load's model, with any files read and any steps chosen."""
    kind = model.get("kind") if isinstance(model, dict) else None
    if kind == "one_port" and "table" not in model:
        source = CellSource.parse(model | {"kind": "table"}, "cell")
        return OnePortStates.of(read_cell(source, panel().frequency_hz))
    return VaractorSteps.parse(model, "cell").on(panel()) if kind == "varactor_steps" else model


def quote_path(override: str, *, sweep: bool = False) -> str:
    """Let a setting that names a file take any path, whatever Hydra's grammar makes of it.

    In a sweep, commas separate input files, unless a file has that whole name.
    """
    key, _, path = override.partition("=")
    name = key.lstrip("+")
    if name not in (*FOLDER_KEYS, *_FILE_KEYS) or not path:
        return override
    if path.startswith(("'", '"', "[")) or "${" in path:
        return override
    if not sweep or name in FOLDER_KEYS or os.path.lexists(as_path(path)):
        return f"{key}={quoted(path)}"
    if _SWEEP_FUNCTION.fullmatch(path) or re.search(r""",['"\[]""", path):
        return override
    return f"{key}={','.join(map(quoted, path.split(',')))}"


def quoted(path: str) -> str:
    """A path as one string of Hydra's grammar."""
    return QuotedString(str(as_path(path)), Quote.single).with_quotes()


@contextmanager
def explained() -> Iterator[None]:
    """Turn Hydra's and OmegaConf's errors into an `InputError` with a remedy."""
    try:
        yield
    except OverrideParseException as error:
        raise InputError(
            f"cannot read the setting {error.override!r}. Write KEY=VALUE, with lists as [1,2] "
            "and unusual text in inner quotes, as in \"KEY='some text'\""
        ) from None
    except MissingConfigException as error:
        group, _, choice = (error.missing_cfg_file or "").rpartition("/")
        if group == "hydra/sweeper" and choice == "optuna":
            message = (
                "an Optuna sweep needs an extra. In the checkout, run: pip install '.[optuna]'"
            )
            raise InputError(message) from None
        choices = f". Choose one of: {', '.join(error.options)}" if error.options else ""
        raise InputError(f"unknown {group or 'config'} '{choice}'{choices}") from None
    except (HydraException, OmegaConfBaseException) as error:
        unknown = re.match(r"Could not override '(.*?)'", str(error))
        raise InputError(_unknown_key(unknown[1]) if unknown else str(error)) from None


def _compose(overrides: Sequence[str]) -> DictConfig:
    return _composed(tuple(quote_path(word) for word in spelled_out(overrides)))


@lru_cache(maxsize=64)
def _composed(overrides: tuple[str, ...]) -> DictConfig:
    """Hydra's composition, which takes a tenth of a second. Callers share it, and only read it."""
    # The caller may be a Hydra application of its own, and Hydra allows only one at a time.
    shared = GlobalHydra.instance()
    theirs, shared.hydra = shared.hydra, None
    try:
        with hydra.initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            return hydra.compose(CONFIG_NAME, list(overrides))
    finally:
        GlobalHydra.instance().hydra = theirs


def _unknown_key(key: str) -> str:
    def keys(node: Any, prefix: str) -> list[str]:
        if not isinstance(node, dict):
            return [prefix[:-1]]
        return [found for name in node for found in keys(node[name], f"{prefix}{name}.")]

    known = keys(OmegaConf.to_container(_compose([])), "")
    close = [name for name in known if name.endswith(f".{key}")]
    close = close or difflib.get_close_matches(key, known, 1, 0.7)
    hint = f" Did you mean '{close[0]}'?" if close and close[0] != key else ""
    return f"unknown key '{key}'.{hint} `risnet train --cfg job` lists every key"
