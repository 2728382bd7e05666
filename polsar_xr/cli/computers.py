"""The options that say where a run computes."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Option

from polsar_xr.errors import InputError

if TYPE_CHECKING:
    from polsar_xr.pipeline.job import Budget

Workers = Annotated[int | None, Option(min=1, metavar="N", help="Start N worker processes on this machine.")]
MemoryLimit = Annotated[str | None, Option(metavar="SIZE", help="The memory of each of them, such as 1GB.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use a running dask scheduler: tcp:// or tls://.")
]
Cluster = Annotated[
    str | None, Option(metavar="FILE", help="Start the cluster that this YAML file describes.")
]
TlsFile = Annotated[str | None, Option(metavar="FILE", help="For a tls:// scheduler.")]


class Computers:
    """Threads of this process, unless one of the options is given."""

    def __init__(
        self,
        workers: int | None,
        memory: str | None,
        address: str | None,
        file: str | None,
        tls: Mapping[str, str | None],
    ) -> None:
        if sum(map(bool, (workers or memory, address, file))) > 1:
            raise InputError("Give only one of --workers (with --memory-limit), --scheduler and --cluster.")
        if any(tls.values()) and not address:
            raise InputError("The TLS options go with --scheduler.")
        self._address, self._tls, self._description = address, tls, None
        if workers or memory or file:
            from polsar_xr.engine.running import thread_count
            from polsar_xr.pipeline.cluster_file import ClusterDescription, memory_size

            count, options = (
                workers or thread_count(),
                {"memory_limit": memory_size(memory)} if memory else {},
            )
            self._description = (
                ClusterDescription.read(file)
                if file
                else ClusterDescription("local", (count, count), options)
            )

    def budget(self) -> "Budget":
        """Without starting anything."""
        from polsar_xr.pipeline import preflight

        if self._description:
            return self._description.budget(preflight.budget().memory)
        with self.running():
            return preflight.budget()

    @contextmanager
    def running(self) -> Iterator[None]:
        if not (self._address or self._description):
            yield
            return
        from polsar_xr.pipeline.clusters import joined, started

        with (
            started(self._description)
            if self._description
            else joined(str(self._address), self._tls) as client
        ):
            if self._description:
                print(f"Dashboard: {client.dashboard_link}", file=sys.stderr)
            yield
