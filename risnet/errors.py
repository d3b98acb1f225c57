"""The errors and the warning that risnet raises on purpose."""


class InputError(ValueError):
    """An argument, setting or file that cannot be used. The message names the cause."""


class SolveError(RuntimeError):
    """A computation that failed its own check, such as a singular system or a diverged run."""


class RisnetWarning(UserWarning):
    """A result that stands but needs care, such as one outside a policy's trained range."""
