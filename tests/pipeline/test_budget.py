import psutil
import pytest

from polsar_xr.pipeline.clusters.memory import machine_memory

MIB = 1 << 20


@pytest.mark.parametrize(
    ("membership", "limits", "expected"),
    [
        ("0::/", {"memory.max": 900 * MIB}, 900 * MIB),
        ("0::/job_7/step_0", {"job_7/memory.max": 700 * MIB, "job_7/step_0/memory.max": "max"}, 700 * MIB),
        ("0::/user.slice", {"user.slice/memory.max": 900 * MIB, "user.slice/memory.high": MIB}, MIB),
        ("0::/mine", {"other/memory.max": MIB, "mine/memory.low": MIB}, None),
        ("5:cpu:/\n4:memory:/slurm/a:b\n0::/", {"memory/slurm/a:b/memory.limit_in_bytes": MIB}, MIB),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 600 * MIB}, 600 * MIB),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 9223372036854771712}, None),
        (None, {}, None),
    ],
)
def test_the_tightest_control_group_sets_the_memory(tmp_path, membership, limits, expected):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    if membership:
        files["proc/self/cgroup"] = membership
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert machine_memory(tmp_path) == (expected or psutil.virtual_memory().total)
