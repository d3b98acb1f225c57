"""A far-field pattern as a table with one row for each direction."""

from typing import Any

from torch import Tensor

from risnet.evaluation.pattern import PatternValue
from risnet.files.columns import Columns, listed, write_columns
from risnet.files.disk import PathLike


def write_pattern(path: PathLike, pattern: PatternValue) -> None:
    """Write a `.csv`, `.npz` or `.mat` file."""
    write_columns(path, _columns(pattern), _constants(pattern))


def pattern_document(pattern: PatternValue) -> dict[str, Any]:
    """The pattern as JSON holds it."""
    return _constants(pattern) | listed(_columns(pattern))


def _columns(pattern: PatternValue) -> Columns:
    return {name: v.numpy() for name, v in vars(pattern).items() if isinstance(v, Tensor)}


def _constants(pattern: PatternValue) -> dict[str, Any]:
    return {name: v for name, v in vars(pattern).items() if not isinstance(v, Tensor)}
