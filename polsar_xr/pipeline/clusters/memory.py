"""How much memory the work may use, here or on a cluster's workers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil

from polsar_xr.engine.scheduling import active_client, thread_count
from polsar_xr.engine.writing import StoreWriter

# Python, the libraries and the compiler, before any pixel.
PROCESS_BYTES = 400 << 20


@dataclass(frozen=True)
class Budget:
    """The memory of one worker process, and the threads that share it."""

    memory: int
    threads: int

    def needed(self, writer: StoreWriter) -> int:
        return PROCESS_BYTES + self.threads * max((one.working_bytes() for one in writer.passes), default=0)

    def allows(self, writer: StoreWriter) -> bool:
        return self.needed(writer) <= 0.7 * self.memory  # A dask worker starts to spill there.


def budget() -> Budget:
    """That of the worker with the least memory for each thread, or of this process."""
    here = Budget(machine_memory(), thread_count())
    if not (client := active_client()):
        return here
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    budgets = [Budget(worker["memory_limit"] or here.memory, worker["nthreads"]) for worker in workers]
    return min(budgets, key=lambda one: one.memory / one.threads, default=here)


def machine_memory(root: Path = Path("/")) -> int:
    """The machine's bytes, or fewer if a container, a batch job or a login session is limited to fewer.

    dask reads only the topmost control group, and so misses the limits that Slurm and systemd set.
    """
    limits = [psutil.virtual_memory().total]
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # Most levels have no such file, or say "max".
            limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0)


def _limit_files(root: Path) -> Iterator[Path]:
    """Those of this process's control group and of all above it, since each of them binds."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:  # version 2
            mount, names = "sys/fs/cgroup", ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            mount, names = "sys/fs/cgroup/memory", ["memory.limit_in_bytes"]
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            yield from (root / mount / level / name for name in names)
