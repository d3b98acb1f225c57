import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from risnet import RisnetWarning
from risnet.files import port_cache
from tests.helpers import random_complex
from tests.test_layout import PACKAGE, imports


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Ask the cache for an array, and say whether it had to be made."""
    monkeypatch.setenv("RISNET_CACHE", str(tmp_path / "cache"))

    def run(size=4):
        made = []
        found = port_cache.cached(
            {"size": size}, lambda: made.append(1) or {"z": random_complex(size, size).mH}
        )
        assert torch.equal(found["z"], random_complex(size, size).mH)
        return bool(made)

    return run


def test_an_entry_serves_its_own_problem_and_its_own_solver_only(ask, tmp_path, monkeypatch):
    assert [ask(), ask(), ask(5), ask()] == [1, 0, 1, 0]
    copy = shutil.copytree(
        PACKAGE, tmp_path / "risnet", ignore=shutil.ignore_patterns("pretrained")
    )
    monkeypatch.setattr(port_cache.resources, "files", lambda _: copy)
    monkeypatch.setattr(port_cache, "solver_digest", port_cache.solver_digest.__wrapped__)
    assert not ask()
    with (copy / "em" / "far_field" / "prolates.py").open("a") as file:
        file.write("\n")
    assert [ask(), ask()] == [1, 0]


def test_the_digest_covers_all_that_a_cached_solver_imports():
    """The others do no arithmetic on a result."""
    others = ("errors", "settings", "units", "memory", "progress", "files/port_cache")
    waiting = [p for p in PACKAGE.rglob("*.py") if "import cached\n" in p.read_text("utf-8")]
    assert len(waiting) >= 4
    seen = set()
    while waiting:
        seen.add(path := waiting.pop())
        if (name := path.relative_to(PACKAGE).as_posix()).startswith(others):
            continue
        assert name.startswith(tuple(f"{one}/" for one in port_cache.SOLVERS)), name
        found = (PACKAGE.parent.joinpath(*parts[:n]) for parts in imports(path) for n in (None, -1))
        waiting += {p for one in found if (p := one.with_suffix(".py")).is_file()} - seen


def test_of_several_that_ask_at_once_one_solves(tmp_path, monkeypatch):
    monkeypatch.setenv("RISNET_CACHE", str(tmp_path))
    solves = []

    def solve():
        solves.append(time.sleep(0.3))
        return {"z": random_complex(3)}

    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: port_cache.cached({}, solve)["z"], range(3)))
    assert len(solves) == 1
    assert all(torch.equal(one, random_complex(3)) for one in found)


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:-9], lambda d: d[:-3] + b"abc", lambda d: b"x" * 999]
)
def test_a_damaged_entry_is_rebuilt(ask, tmp_path, damage):
    ask()
    (entry,) = (tmp_path / "cache").glob("*.ports")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [ask(), ask()] == [1, 0]


def test_a_cache_that_cannot_be_written_costs_only_time(ask, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    with pytest.warns(RisnetWarning, match="RISNET_CACHE"):
        assert ask()


def test_a_full_cache_drops_its_own_old_entries(ask, tmp_path, monkeypatch):
    ask(20)
    (tmp_path / "cache" / "notes.txt").write_text("mine")
    monkeypatch.setattr(port_cache, "MOST_BYTES", 1000)
    assert [ask(21), ask(21), ask(20)] == [1, 0, 1]
    assert (tmp_path / "cache" / "notes.txt").exists()
