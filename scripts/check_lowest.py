"""Run the quick tests with each dependency at the lowest version that pyproject.toml declares.

Further arguments go to pytest. It needs Python 3.11, since old releases have no newer wheels.
"""

import os
import re
import sys
import tempfile
import tomllib
from pathlib import Path

from environment import ROOT, create, run


def lowest() -> list[str]:
    """A pin for each requirement of the package itself."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [re.sub(r">=([\w.]+).*", r"==\1", one) for one in project["dependencies"]]


if __name__ == "__main__":
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as name:
        python = create(Path(name))
        run(python, "-m", "pip", "install", "--quiet", "--editable", ".[dev]", *lowest())
        # Old releases warn of each other's deprecations, and of checkpoints from newer ones.
        quick = "-m", "not slow", "-W", "ignore::DeprecationWarning"
        quick += "-W", "ignore:The loaded checkpoint was produced"
        run(python, "-m", "pytest", "-n", "2", "--dist", "loadgroup", *quick, *sys.argv[1:])
