"""Slurm and PBS, through dask-jobqueue."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed.deploy.utils import nprocesses_nthreads
from distributed.security import Security

from polsar_xr.errors import InputError, require_number
from polsar_xr.pipeline.clusters.protection import LOOPBACK, security_of, with_private_dashboard
from polsar_xr.pipeline.settings import checked_value

# These hold shell commands or directives by design, or never reach the job script.
_AS_WRITTEN = (
    "job_script_prologue",
    "job_script_epilogue",
    "job_extra_directives",
    "job_directives_skip",
    "worker_extra_args",
    "shebang",
    "shared_temp_directory",
    "memory",
)
_PATHS = ("python", "local_directory")
_VARIABLE = re.compile(r"(\$\w+|\$\{\w+(?::?-[\w./$-]*)?\})", re.ASCII)


def setting(kind: str, options: Mapping[str, Any], key: str) -> Any:
    """The description's value, or else the one that dask-jobqueue takes from dask's settings."""
    if options.get(key) is not None:
        return options[key]
    return dask.config.get(f"jobqueue.{options.get('config_name') or kind}.{key}", None)


def processes_and_threads(kind: str, options: Mapping[str, Any]) -> tuple[int, int]:
    """How dask-jobqueue shares out a job's cores: 16 become 4 processes of 4 threads unless told."""
    cores, processes = setting(kind, options, "cores"), setting(kind, options, "processes")
    cores = 1 if cores is None else cores
    require_number("cores", cores, 1, 4096, whole=True)
    processes = nprocesses_nthreads(cores)[0] if processes is None else processes
    require_number("processes", processes, 1, cores, whole=True)
    return processes, cores // processes


def arguments(kind: str, options: Mapping[str, Any]) -> dict[str, Any]:
    more = setting(kind, options, "worker_extra_args") or setting(kind, options, "extra") or []
    more = checked_value(more, list[str | int | float], "options.worker_extra_args")
    return {key: _as_script_text(key, value) for key, value in options.items()} | {
        # Untold, an adaptive cluster does not know its own workers by their names.
        "processes": processes_and_threads(kind, options)[0],
        "scheduler_options": with_private_dashboard(
            setting(kind, options, "scheduler_options"), "options.scheduler_options"
        ),
        "worker_extra_args": ["--dashboard-address", LOOPBACK, *map(str, more)],
    }


@contextmanager
def credentials(kind: str, job_class: Any, options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The arguments that close the cluster. Jobs read the key from a private folder, which lasts as long."""
    made = Security.temporary()
    with _private_folder(kind, options) as folder:
        certificate, key = Path(folder, "certificate.pem"), Path(folder, "key.pem")
        for file, text in ((certificate, made.tls_worker_cert), (key, made.tls_worker_key)):
            file.touch(0o600)
            file.write_text(text)

        class Job(job_class):
            def __init__(self, *given: Any, **keywords: Any) -> None:
                # dask-jobqueue pastes these paths into the script unquoted.
                quoted = security_of(shlex.quote(str(certificate)), shlex.quote(str(key)))
                super().__init__(*given, **keywords | {"security": quoted})

        # Given "tls://", a worker may announce another address than the one that faces the scheduler.
        yield {"security": security_of(str(certificate), str(key)), "protocol": "tls", "job_cls": Job}


def _private_folder(kind: str, options: Mapping[str, Any]) -> TemporaryDirectory[str]:
    """Unless told, where a job must reach anyway: Slurm writes its log there, and PBS starts at home."""
    if chosen := setting(kind, options, "shared_temp_directory"):
        places = [os.path.expandvars(str(chosen))]
    elif kind == "slurm":
        places = [setting(kind, options, "log_directory") or ".", ".", "~"]
    else:
        places = ["~", "."]
    paths = dict.fromkeys(Path(place).expanduser().absolute() for place in places)
    for path in paths:
        with suppress(OSError):
            folder = TemporaryDirectory(prefix=".polsar-keys-", dir=path)
            if not Path(folder.name).stat().st_mode & 0o077:  # Some network disks ignore permissions.
                return folder
            folder.cleanup()
    raise InputError(
        f"No private folder for the cluster's key can be made in {' or '.join(map(str, paths))}. "
        "Set options.shared_temp_directory to a folder of yours that the jobs can read."
    )


def _as_script_text(key: str, value: Any) -> Any:
    """dask-jobqueue pastes values into the job script as they are."""
    if key in _AS_WRITTEN or isinstance(value, dict | bool | int | float) or value is None:
        return value
    if isinstance(value, str):
        if re.fullmatch(r"[\w.,:@%+=/-]*", value):
            return value
        if key in _PATHS and value.isprintable():
            return _path_with_variables(key, value)
    raise InputError(
        f"options.{key} is {value!r}, which a job script would not take as one word. Simplify it."
    )


def _path_with_variables(key: str, path: str) -> str:
    """One word, in which the job's shell expands variables and a leading ~, and nothing else."""
    word = ""
    for part in filter(None, _VARIABLE.split(re.sub(r"^~(?=/|$)", "$HOME", path))):
        if _VARIABLE.fullmatch(part):
            word += f'"{part}"'
        elif "${" in part or (part.startswith("~") and not word):
            raise InputError(
                f"options.{key} is {path!r}, but only ~/, $NAME, ${{NAME}} and ${{NAME:-default}} "
                "are expanded. Set a variable in job_script_prologue, and use that."
            )
        else:
            word += shlex.quote(part)
    return word
