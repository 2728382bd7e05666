"""Kubernetes, through the dask operator."""

import getpass
import inspect
import os
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any
from uuid import uuid4

import dask
import yaml

from polsar_xr.errors import InputError

# dask-kubernetes still names these programs, which distributed 2026.6 dropped.
_PROGRAMS = {"dask-scheduler": ["dask", "scheduler"], "dask-worker": ["dask", "worker"]}


def arguments(options: Mapping[str, Any], workers: int) -> dict[str, Any]:
    """The options with a whole specification, since nothing else sets the scheduler's command."""
    try:
        given = _setting(options, "custom_cluster_spec")
        if isinstance(given, str):
            given = yaml.safe_load(Path(given).read_text())
        specification = deepcopy(given) if given else _specification(options, workers)
        for role in ("scheduler", "worker"):
            for container in specification["spec"][role]["spec"]["containers"]:
                _rename_program(container)
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The options do not make a DaskCluster ({type(error).__name__}: {error}). Correct them."
        ) from None
    return {**options, "custom_cluster_spec": specification}


def _setting(options: Mapping[str, Any], key: str) -> Any:
    name = "scheduler_jupyter" if key == "jupyter" else key
    return dask.config.get(f"kubernetes.{name}", None, override_with=options.get(key))


def _specification(options: Mapping[str, Any], workers: int) -> dict[str, Any]:
    """As KubeCluster would make it."""
    from dask_kubernetes.operator import make_cluster_spec

    settings = {key: _setting(options, key) for key in inspect.signature(make_cluster_spec).parameters}
    fields = {**os.environ, "user": getpass.getuser(), "uuid": str(uuid4())[:10]}
    return make_cluster_spec(**settings | {"name": settings["name"].format(**fields), "n_workers": workers})


def _rename_program(container: dict[str, Any]) -> None:
    key = "command" if container.get("command") else "args"
    if words := container.get(key):
        container[key] = [*_PROGRAMS.get(words[0], words[:1]), *words[1:]]
