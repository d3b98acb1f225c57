import pytest
import torch

from risnet import RisnetWarning
from risnet.files import port_cache
from tests.helpers import random_complex


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Ask the cache for an array, and say whether it had to be made."""
    monkeypatch.setenv("RISNET_CACHE", str(tmp_path / "cache"))

    def run(size=4, version=1):
        made = []
        found = port_cache.cached(
            {"size": size}, version, lambda: made.append(1) or {"z": random_complex(size, size).mH}
        )
        assert torch.equal(found["z"], random_complex(size, size).mH)
        return bool(made)

    return run


def test_an_entry_serves_its_own_problem_and_version_only(ask):
    assert [ask(), ask(), ask(5), ask(), ask(version=2), ask(version=2)] == [1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:-9], lambda d: d[:-3] + b"abc", lambda d: b"x" * 999]
)
def test_a_damaged_entry_is_rebuilt(ask, tmp_path, damage):
    ask()
    (entry,) = (tmp_path / "cache").iterdir()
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
