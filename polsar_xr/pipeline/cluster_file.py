"""Descriptions of clusters, in YAML."""

import inspect
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from dask.utils import parse_bytes

from polsar_xr.errors import InputError, require_choice, require_number
from polsar_xr.pipeline.job import Budget
from polsar_xr.pipeline.options import checked_value, require_keys
from polsar_xr.pipeline.yaml_text import read_yaml, require_version

# The module and class of each kind, the classes whose keywords it passes on, and the extra that installs it.
_KINDS = {
    "local": ("distributed", "LocalCluster", ["distributed.Nanny", "distributed.Worker"], ""),
    "ssh": ("distributed", "SSHCluster", [], "ssh"),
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
# These hold shell commands or directives by design. Other values must stay plain text in a job script.
_SCRIPT_OPTIONS = (
    "job_script_prologue",
    "job_script_epilogue",
    "job_extra_directives",
    "worker_extra_args",
    "shebang",
)
_QUOTED_OPTIONS = ("python", "local_directory")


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
        require_version(content, 1, path)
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
            described.arguments()
            described.budget(1 << 40)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return described

    def constructor(self) -> Any:
        module, name, _, extra = _KINDS[self.kind]
        try:
            if self.kind == "ssh":
                import_module("asyncssh")
            return getattr(import_module(module), name)
        except ImportError as error:
            raise InputError(
                f"This cluster needs {error.name}. Install polsar-xr with its extra [{extra}]."
            ) from None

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
        if self.kind in ("slurm", "pbs"):
            return {key: _as_script_text(key, value) for key, value in options.items()}
        if self.kind == "local":
            return {
                "threads_per_worker": 1,
                "host": "127.0.0.1",
                "dashboard_address": "127.0.0.1:0",
            } | options
        return options

    def budget(self, machine: int) -> Budget:
        """As far as the description says. `machine` is the memory to assume otherwise."""
        options = checked_value(
            self.options.get("worker_options") or self.options, dict[str, Any], "worker_options"
        )
        for key in {"cores", "processes", "nthreads", "threads_per_worker"} & set(options):
            if not (self.kind == "local" and key == "processes"):
                require_number(key, options[key], 1, 4096, whole=True)
        if self.kind in ("slurm", "pbs"):
            cores = options.get("cores", 1)
            processes = options.get("processes") or cores
            return Budget(
                memory_size(options.get("memory", machine)) // processes, max(1, cores // processes)
            )
        limits = checked_value(options.get("resources") or {}, dict[str, Any], "resources").get("limits")
        limits = limits if isinstance(limits, dict) else {}
        memory = options.get("memory_limit") or limits.get("memory") or machine // self.workers[1]
        threads = options.get("threads_per_worker") or options.get("nthreads") or 1
        return Budget(machine if memory == "auto" else memory_size(memory), threads)


def memory_size(text: object) -> int:
    try:
        size = parse_bytes(text) if re.match(r"\d[\d.]* ?[a-zA-Z]*$", str(text)) else 0  # type: ignore[arg-type]
    except ValueError:
        size = 0
    if size < 1 << 20:
        raise InputError(f"{text!r} is not an amount of memory. Write it with a unit, such as 2GB.")
    return size


def _as_script_text(key: str, value: Any) -> Any:
    """dask-jobqueue pastes values into the job script as they are."""
    if key in _SCRIPT_OPTIONS or isinstance(value, dict | bool | int | float) or value is None:
        return value
    if isinstance(value, str):
        variable = r"(\$\w+|\$\{\w+\})?" if key in _QUOTED_OPTIONS else ""  # such as $TMPDIR
        if re.fullmatch(variable + r"[\w.,:@%+=/-]*", value) or (key == "memory" and memory_size(value)):
            return value
        if key in _QUOTED_OPTIONS and value.isprintable():
            return shlex.quote(value)
    raise InputError(
        f"options.{key} is {value!r}, which a job script would not take as one word. Simplify it."
    )
