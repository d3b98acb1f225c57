"""`scripts/quickstart.py`, with its commands run in this process."""

import importlib
import io
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.helpers import TINY_RUN

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_validation")]


@pytest.fixture
def quickstart(cli, monkeypatch):
    """Returns the result of each command that the script has run."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    script = importlib.import_module("quickstart")
    results = []

    def popen(command, **_):
        results.append(result := cli(*command[3:]))
        process = SimpleNamespace(stdout=io.StringIO(result.out), returncode=None)
        process.wait = lambda: setattr(process, "returncode", result.code)
        return nullcontext(process)

    monkeypatch.setattr(script, "prepare", lambda: "python")
    for module in (script, importlib.import_module("environment")):
        monkeypatch.setattr(module, "subprocess", SimpleNamespace(Popen=popen, PIPE=None))

    def run(*words):
        script.main(list(words))
        return results

    return run


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        ("--cfg job", True),
        ("--cfg job surface.polarization=te", True),
        ("seed=1 --cfg job", True),
        ("--out a=b --cfg job", True),
        ("--cfg job surface=strip", False),
        ("--cfg job experiment=null_steering", False),
    ],
)
def test_it_takes_the_printed_strip_unless_told_otherwise(quickstart, words, printed):
    (result,) = quickstart(*words.split())
    assert ("board:" in result.out) == printed


def test_its_design_suits_the_run_and_lies_in_its_folder(quickstart):
    _, design = quickstart("surface=strip", *TINY_RUN, "--out", "my run")
    assert "67.5" in design.out
    assert Path("my run/design.png").is_file()


def test_an_error_says_which_surface_was_taken(quickstart):
    with pytest.raises(SystemExit, match="2"):
        quickstart("policy=harmonic")
    result, _ = quickstart("--help")
    assert "Using surface=printed_strip" in result.err
