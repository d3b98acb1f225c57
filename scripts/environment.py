"""Create `.venv` in the checkout and install risnet there. Needs only the standard library."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONSTRAINTS = ROOT / "scripts" / "constraints.txt"
SUPPORTED = ((3, 13), (3, 12), (3, 11))


def run(*command: object, cwd: Path = ROOT) -> None:
    """Run a command, and exit with its code if it fails."""
    with subprocess.Popen([str(word) for word in command], cwd=cwd) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # The command got the signal too, and says how to go on.
    if process.returncode:
        sys.exit(process.returncode)


def create(folder: Path) -> Path:
    """Make a virtual environment unless it is there already; returns its Python."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (python.exists() and shutil.which("pip", path=python.parent)):
        run(_interpreter(), "-m", "venv", folder)
    return python


def install(python: Path, *requirements: object) -> None:
    """Install with the version of PyTorch that the project is tested on."""
    run(python, "-m", "pip", "install", "--quiet", "--constraint", CONSTRAINTS, *requirements)


def prepare(extra: str = "") -> Path:
    """The Python of `.venv`, with the checkout and an optional extra installed in it."""
    python = create(ROOT / ".venv")
    inputs = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(inputs).hexdigest()
    stamp = ROOT / ".venv" / f"installed-{extra or 'base'}"
    if not stamp.exists() or stamp.read_text() != digest:
        print("Installing risnet into .venv; this takes a few minutes, once.", file=sys.stderr)
        install(python, "--editable", f".[{extra}]" if extra else ".")
        stamp.write_text(digest)
    return python


def _interpreter() -> str:
    if sys.version_info[:2] in SUPPORTED:
        return sys.executable
    for major, minor in SUPPORTED:
        found = shutil.which(f"python{major}.{minor}")
        if found and subprocess.run([found, "-V"], capture_output=True).returncode == 0:
            return found
    sys.exit("risnet needs Python 3.11, 3.12 or 3.13, since Hydra does not start on 3.14.")
