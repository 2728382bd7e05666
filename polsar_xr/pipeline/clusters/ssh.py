"""A scheduler and workers on hosts that take the user's SSH key.

dask's SSHCluster puts all settings on the remote command line, where every user of the host could read a
TLS key. Here they travel through the connection, to `ssh_host`, which ends when the connection does.
"""

import asyncio
import json
import shlex
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import dask
from distributed.deploy.spec import ProcessInterface, SpecCluster
from distributed.security import Security

from polsar_xr.errors import InputError
from polsar_xr.pipeline.clusters import ssh_host
from polsar_xr.pipeline.clusters.protection import with_private_dashboard
from polsar_xr.pipeline.settings import checked_value

_CLOSE_SECONDS = 10


def arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    hosts = checked_value(options.get("hosts"), list[str], "options.hosts")
    if len(hosts) < 2:
        raise InputError("options.hosts lists the scheduler's host, then each worker's. Add one.")
    for key in ("connect_options", "remote_python"):
        if isinstance(options.get(key), list) and len(options[key]) != len(hosts):
            raise InputError(
                f"options.{key} needs one entry for each of the {len(hosts)} hosts, or just one."
            )
    return dict(options) | {
        key: with_private_dashboard(options.get(key), f"options.{key}")
        for key in ("scheduler_options", "worker_options")
    }


def ssh_cluster(
    hosts: list[str],
    scheduler_options: dict[str, Any],
    worker_options: dict[str, Any],
    connect_options: dict[str, Any] | list[dict[str, Any]] | None = None,
    remote_python: str | list[str] | None = None,
    worker_class: str = "distributed.Nanny",
    security: Security | None = None,
) -> SpecCluster:
    """Takes the arguments of `distributed.SSHCluster`."""

    def process(index: int, server_class: str, options: dict[str, Any]) -> dict[str, Any]:
        connection, python = (
            given[index] if isinstance(given, list) else given for given in (connect_options, remote_python)
        )
        order = {"class": server_class, "options": options, "config": dask.config.config}
        if security:
            tls = security.get_tls_config_for_role("worker")
            order["tls"] = {"certificate": tls["cert"], "key": tls["key"]}
        settings = {"host": hosts[index], "connection": connection or {}, "python": python, "order": order}
        return {"cls": _Remote, "options": settings}

    scheduler = process(0, "distributed.Scheduler", scheduler_options)
    workers = {index: process(index, worker_class, worker_options) for index in range(1, len(hosts))}
    return SpecCluster(workers, scheduler, name="SSHCluster", security=security)


class _Remote(ProcessInterface):
    def __init__(
        self,
        scheduler: str | None = None,
        *,
        host: str,
        connection: dict[str, Any],
        python: str | None,
        order: dict[str, Any],
        name: object = None,
    ) -> None:
        super().__init__()
        self._host, self._connect_options = host, connection
        self._command = f"{python or shlex.quote(sys.executable)} -m {ssh_host.__name__}"
        self._order = order | {"scheduler": scheduler}
        self._connection: Any = None
        self._process: Any = None
        self._reading: asyncio.Task[None] | None = None

    async def start(self) -> None:
        import asyncssh

        try:
            self._connection = await asyncssh.connect(self._host, **self._connect_options)
            self._process = await self._connection.create_process(
                self._command, stderr=asyncssh.STDOUT, request_pty=False, errors="replace"
            )
            self._process.stdin.write(json.dumps(self._order) + "\n")
            self.address = await self._announced_address()
        except (OSError, asyncssh.Error) as error:
            await self.close()
            raise OSError(f"{self._host}: {error}") from None
        self._reading = asyncio.create_task(self._discard_output())
        await super().start()

    async def _announced_address(self) -> str:
        said = "it ended without a word"
        async for line in self._process.stdout:
            if ssh_host.READY in line:
                return str(line.partition(ssh_host.READY)[2].strip())
            said = line.strip() or said
        raise OSError(f"{said.rstrip('.')}. Check the options, and that remote_python has this release.")

    async def _discard_output(self) -> None:
        """Unread, the log would fill the connection and stop the remote process."""
        with suppress(Exception):  # A lost connection is the scheduler's to notice.
            while await self._process.stdout.read(1 << 16):
                pass

    async def close(self) -> None:
        if self._reading:
            with suppress(OSError, TimeoutError):
                self._process.stdin.write_eof()
                await asyncio.wait_for(self._reading, _CLOSE_SECONDS)
            self._reading = None
        if self._connection:
            self._connection.close()
        await super().close()
