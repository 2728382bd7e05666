"""The options that say where a command computes."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from polsar_xr.errors import InputError

if TYPE_CHECKING:
    from polsar_xr.pipeline.clusters.memory import Budget

Workers = Annotated[int | None, Option(min=1, metavar="N", help="Start N worker processes on this machine.")]
MemoryLimit = Annotated[str | None, Option(metavar="SIZE", help="The memory of each of them, such as 1GB.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use a running dask scheduler: tcp:// or tls://.")
]
Cluster = Annotated[
    str | None, Option(metavar="FILE", help="Start the cluster that this YAML file describes.")
]
TlsFile = Annotated[str | None, Option(metavar="FILE", help="For a tls:// scheduler.")]


class ClusterOptions:
    """Threads of this process, unless one of the options is given."""

    def __init__(
        self,
        workers: Workers = None,
        memory_limit: MemoryLimit = None,
        scheduler: Scheduler = None,
        tls_ca_file: TlsFile = None,
        tls_cert: TlsFile = None,
        tls_key: TlsFile = None,
        cluster: Cluster = None,
    ) -> None:
        tls = {"tls_ca_file": tls_ca_file, "tls_client_cert": tls_cert, "tls_client_key": tls_key}
        if sum(map(bool, (workers or memory_limit, scheduler, cluster))) > 1:
            raise InputError("Give only one of --workers (with --memory-limit), --scheduler and --cluster.")
        if any(tls.values()) and not scheduler:
            raise InputError("The TLS options go with --scheduler.")
        self._address, self._tls, self._description = scheduler, tls, None
        if workers or memory_limit or cluster:
            from polsar_xr.engine.scheduling import thread_count
            from polsar_xr.pipeline.clusters.description import ClusterDescription, memory_size

            count, options = (
                workers or thread_count(),
                {"memory_limit": memory_size(memory_limit)} if memory_limit else {},
            )
            self._description = (
                ClusterDescription.read(cluster)
                if cluster
                else ClusterDescription("local", (count, count), options)
            )

    def budget(self) -> "Budget":
        """Without starting anything."""
        from polsar_xr.pipeline.clusters.memory import budget

        if self._description:
            return self._description.budget(budget().memory)
        with self.running():
            return budget()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Work inside the block runs where they say, and shows its progress."""
        from polsar_xr.engine.progress import showing_progress

        with ExitStack() as stack:
            if self._description or self._address:
                from polsar_xr.pipeline.clusters.connection import joined, started

                if self._description:
                    client = stack.enter_context(started(self._description))
                    print(f"Dashboard: {client.dashboard_link}", file=sys.stderr)
                else:
                    stack.enter_context(joined(str(self._address), self._tls))
            with showing_progress(in_logs=True):
                yield


def with_cluster_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the options of `ClusterOptions`.

    One that takes `cluster_options` starts its cluster itself, after its checks. Any other runs wholly on it.
    """
    own, options = dict(inspect.signature(command).parameters), inspect.signature(ClusterOptions).parameters
    starts_them = own.pop("cluster_options", None)

    @wraps(command)
    def call(**given: Any) -> None:
        cluster_options = ClusterOptions(**{name: given.pop(name) for name in options})
        if starts_them:
            return command(**given, cluster_options=cluster_options)
        with cluster_options.running():
            return command(**given)

    parameters = [*own.values(), *options.values()]
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {one.name: one.annotation for one in parameters}
    return call
