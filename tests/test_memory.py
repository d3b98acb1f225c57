import subprocess
import sys

import pytest

from risnet import memory


@pytest.fixture(autouse=True)
def fresh_limits():
    memory._group_limits.cache_clear()
    yield
    memory._group_limits.cache_clear()


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_MEM_PER_NODE": "4096"}, {"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "4"}],
)
def test_a_slurm_jobs_limit_counts(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert memory.available_memory() < 4 * 2**30


def test_the_limit_of_a_control_group_above_the_processs_own_counts(monkeypatch, tmp_path):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "memory.max").write_text(f"{2**32}\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    assert memory.available_memory() < 2**32


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce this limit")
def test_a_small_file_is_read_under_a_tight_limit_which_the_guard_sees(tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "small").write_bytes(bytes(1000))
    code = (
        "import sys; from risnet.files.disk import read_bytes; from risnet import memory;"
        "print(len(read_bytes(sys.argv[1], 2**31)), memory.available_memory() < 2**29)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "small"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29)),
        capture_output=True,
        text=True,
    )
    assert done.stdout == "1000 True\n", done.stderr
