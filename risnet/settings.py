"""Validated, immutable settings, shared by the configs and the file formats."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from risnet.errors import InputError

_MOST_PROBLEMS = 5


class Settings(BaseModel):
    """A frozen record that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Any, source: str) -> Self:
        """Validate plain containers; an `InputError` names `source` and each bad key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = [_describe(problem) for problem in error.errors()[:_MOST_PROBLEMS]]
            raise InputError(f"{source}: " * bool(source) + "; ".join(problems)) from None


def as_sequence(value: Any) -> Any:
    """Let a lone value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _describe(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}' (remove it or check its spelling)"
    if problem["type"] == "missing":
        return f"the key '{key}' is missing"
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    else:
        message = f"{problem['msg'][0].lower()}{problem['msg'][1:]}, got {problem['input']!r:.60}"
    return f"{key}: {message}" if key else message
