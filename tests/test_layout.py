import ast
import graphlib
from pathlib import Path

import pytest

import risnet

PACKAGE = Path(risnet.__file__).parent
ROOMS = [
    "errors",
    "settings",
    "units",
    "memory",
    "progress",
    "graph",
    "em",
    "description",
    "models",
    "evaluation",
    "synthesis",
    "files",
    "plots",
    "kinds",
    "calibration",
    "plots/calibration",
    "policy",
    "files/designs",
    "files/policies",
    "files/calibrations",
    "config",
    "api",
    "scene",
    "designer",
    "calibrator",
    "panel_module",
    "channels",
    "sionna",
    "training",
    "cli",
]
ONLY_IN = {
    "hydra": {"config", "cli"},
    "omegaconf": {"config", "cli"},
    "lightning": {"training"},
}


def room_of(parts):
    """That of a module, from the parts of its name after `risnet`."""
    return next(room for room in ("/".join(parts[:2]), parts[0]) if room in ROOMS)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("room", ROOMS)
def test_imports_run_one_way(room):
    paths = [*PACKAGE.glob(f"{room}.py"), *PACKAGE.glob(f"{room}/**/*.py")]
    assert paths
    for path in paths:
        own = room_of(path.relative_to(PACKAGE).with_suffix("").parts)
        for top, *rest in imports(path):
            assert own in ONLY_IN.get(top, {own}), path
            assert top != "risnet" or ROOMS.index(room_of(rest)) <= ROOMS.index(own), path


def test_no_modules_import_each_other_in_a_circle():
    """Imports within functions and under TYPE_CHECKING count too."""
    modules = {
        path.relative_to(PACKAGE.parent).with_suffix("").parts: path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {name: set() for name in modules}
    for name, path in modules.items():
        for parts in imports(path):
            whole, parent = tuple(parts), tuple(parts[:-1])
            candidates = whole, (*whole, "__init__"), parent, (*parent, "__init__")
            graph[name].update([one for one in candidates if one in modules][:1])
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()


def test_only_the_known_modules_import_by_a_string():
    """The other checks cannot see such imports. Those in `sionna/` load other packages."""
    found = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if "import_module" in path.read_text(encoding="utf-8")
    }
    assert found == {
        "__init__.py",
        "cli/main.py",
        "sionna/coverage.py",
        "sionna/tracing.py",
    }


def test_every_public_name_exists():
    assert all(getattr(risnet, name).__name__ == name for name in risnet.__all__)


def test_scripts_run_without_the_test_tools():
    """They share helpers with the tests, and the main job's set-up does not install pytest."""
    root = PACKAGE.parent
    paths, seen = [*root.glob("scripts/*/*.py")], set()
    while paths:
        seen.add(path := paths.pop())
        for parts in imports(path):
            assert parts[0] not in ("pytest", "hypothesis"), path
            files = (root.joinpath(*parts[:n]).with_suffix(".py") for n in range(2, len(parts) + 1))
            paths += [f for f in files if parts[0] == "tests" and f.is_file() and f not in seen]
    assert any("tests" in path.parts for path in seen)
