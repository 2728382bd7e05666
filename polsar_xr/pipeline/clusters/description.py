"""Descriptions of clusters, in YAML."""

import inspect
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes

from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.model.format_versions import CLUSTER
from polsar_xr.pipeline.clusters import kubernetes, protection, queues, ssh
from polsar_xr.pipeline.clusters.memory import PROCESS_BYTES, Budget, machine_memory
from polsar_xr.pipeline.settings import checked_value, require_keys
from polsar_xr.pipeline.yaml_text import read_yaml

# The module and class of each kind, the classes whose keywords it passes on, and the extra that installs it.
_KINDS = {
    "local": ("distributed", "LocalCluster", ["distributed.Nanny", "distributed.Worker"], ""),
    "ssh": (ssh.__name__, "ssh_cluster", [], "ssh"),
    "slurm": (
        "dask_jobqueue",
        "SLURMCluster",
        ["dask_jobqueue.slurm.SLURMJob", "dask_jobqueue.core.Job"],
        "jobqueue",
    ),
    "pbs": (
        "dask_jobqueue",
        "PBSCluster",
        ["dask_jobqueue.pbs.PBSJob", "dask_jobqueue.core.Job"],
        "jobqueue",
    ),
    "kubernetes": ("dask_kubernetes.operator", "KubeCluster", [], "kubernetes"),
}
QUEUES = ("slurm", "pbs")


@dataclass(frozen=True)
class ClusterDescription:
    """`workers` is the least and the most; if they differ, the cluster adapts. `options` go to its class."""

    kind: str
    workers: tuple[int, int]
    options: Mapping[str, Any] = field(default_factory=dict)
    wait: float = 600.0

    @classmethod
    def read(cls, name_or_path: str) -> "ClusterDescription":
        content, path = read_yaml(name_or_path, "cluster", "cluster description")
        CLUSTER.require_readable(content, path)
        given = require_keys(
            content, ("version", "description", "kind", "workers", "wait", "options"), str(path)
        )
        try:
            require_choice("kind", given.get("kind"), _KINDS)
            options = checked_value(given.get("options") or {}, dict[str, Any], "options")
            workers = given.get("workers", max(1, len(options.get("hosts") or ()) - 1))
            limits = (
                require_keys(workers, ("minimum", "maximum"), "workers") if isinstance(workers, dict) else {}
            )
            least, most = (limits.get("minimum", 1), limits.get("maximum")) if limits else (workers, workers)
            require_number("The least number of workers", least, 1, 100_000, whole=True)
            require_number("The most workers", most, least, 100_000, whole=True)
            require_number("wait", given.get("wait", 600), 1, 1e7)
            if given["kind"] == "ssh" and ("workers" in given or not options.get("hosts")):
                raise InputError(
                    "An SSH cluster has no 'workers'. List its 'hosts' in options: the scheduler's first."
                )
            described = cls(given["kind"], (least, most), options, given.get("wait", 600))  # type: ignore[arg-type]
            described.is_closed()
            described.budget(1 << 40)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return described

    def constructor(self) -> Any:
        module, name, _, _ = _KINDS[self.kind]
        try:
            if self.kind == "ssh":
                with warnings.catch_warnings(action="ignore"):  # about ciphers that it merely offers
                    import_module("asyncssh")
            return getattr(import_module(module), name)
        except ImportError as error:
            raise self._missing(error.name) from None

    def arguments(self) -> dict[str, Any]:
        """The options, checked against the back end's own keywords."""
        parts = [
            getattr(import_module(path.rpartition(".")[0]), path.rpartition(".")[2])
            for path in _KINDS[self.kind][2]
            if self.constructor()
        ]
        known = {name for one in (self.constructor(), *parts) for name in inspect.signature(one).parameters}
        options = require_keys(
            self.options, sorted(known - {"kwargs", "n_workers", "asynchronous"}), "options"
        )
        if self.kind in QUEUES:
            return queues.arguments(self.kind, options)
        if self.kind == "ssh":
            return ssh.arguments(options)
        if self.kind == "kubernetes":
            return kubernetes.arguments(options, self.workers[0])
        return {
            "threads_per_worker": 1,
            "memory_limit": self._share_of_machine(),
            "host": "127.0.0.1",
            "dashboard_address": protection.LOOPBACK,
        } | options

    def is_closed(self) -> bool:
        """Whether it is to get throw-away credentials."""
        arguments = self.arguments()
        if self.kind not in ("ssh", *QUEUES) or not protection.is_closed(arguments):
            return False
        if not find_spec("cryptography"):
            raise self._missing("cryptography")
        return True

    def budget(self, machine: int) -> Budget:
        """As far as the description says. `machine` is the memory to assume otherwise."""
        if self.kind in QUEUES:
            processes, threads = queues.processes_and_threads(self.kind, self.options)
            memory = queues.setting(self.kind, self.options, "memory")
            return Budget((machine if memory is None else memory_size(memory)) // processes, threads)
        options = checked_value(
            self.options.get("worker_options") or self.options, dict[str, Any], "worker_options"
        )
        for key in {"n_workers", "nthreads", "threads_per_worker"} & set(options):
            require_number(key, options[key], 1, 4096, whole=True)
        threads = options.get("threads_per_worker") or options.get("nthreads") or 1
        limits = checked_value(options.get("resources") or {}, dict[str, Any], "resources").get("limits")
        limits = limits if isinstance(limits, dict) else {}
        if self.kind == "local":
            self._share_of_machine()
            machine //= self.workers[1]
        memory = options.get("memory_limit") or limits.get("memory") or "auto"
        return Budget(machine if memory == "auto" else memory_size(memory), threads)

    def _share_of_machine(self) -> int:
        """Each local worker's memory. Refuses a number of them that could not even start."""
        memory, count = machine_memory(), self.workers[0]
        if count * PROCESS_BYTES > memory and self.options.get("processes", True):
            raise InputError(
                f"{count} workers need {format_bytes(count * PROCESS_BYTES)} of memory before any pixel, "
                f"but there is {format_bytes(memory)} here. Ask for fewer workers: "
                f"at most {memory // PROCESS_BYTES} fit, and more than {CPU_COUNT} are no faster."
            )
        return memory // count

    def _missing(self, package: str | None) -> InputError:
        extra = _KINDS[self.kind][3]
        return InputError(f"This cluster needs {package}. Install polsar-xr with its extra [{extra}].")


def memory_size(text: object) -> int:
    try:
        size = parse_bytes(text) if re.match(r"\d[\d.]* ?[a-zA-Z]*$", str(text)) else 0  # type: ignore[arg-type]
    except ValueError:
        size = 0
    if size < 1 << 20:
        raise InputError(f"{text!r} is not an amount of memory. Write it with a unit, such as 2GB.")
    return size
