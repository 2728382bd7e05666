"""Timing whole processes, side by side."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

POLSAR = [sys.executable, "-m", "polsar_xr"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float


def cost_of(command: Sequence[object], environment: Mapping[str, str] | None = None) -> Cost:
    """Wall time, and the peak resident memory of the largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **(environment or {})},
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return Cost(
        time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def interleaved(commands: Mapping[str, Sequence[object]], output: Path, repeats: int) -> dict[str, Cost]:
    """The median cost of each command, run in turn so that all meet the same machine. `output` is cleared."""
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            shutil.rmtree(output, ignore_errors=True)
            costs[name].append(cost_of(command))
    shutil.rmtree(output, ignore_errors=True)
    return {
        name: Cost(statistics.median(c.seconds for c in runs), max(c.peak_mb for c in runs))
        for name, runs in costs.items()
    }
