"""Starting or joining a `distributed` cluster, and leaving nothing of it behind."""

import logging
import signal
from asyncio import CancelledError
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import dask
from distributed import Client
from distributed.security import Security

from polsar_xr.errors import InputError, warn
from polsar_xr.pipeline.clusters import queues
from polsar_xr.pipeline.clusters.description import QUEUES, ClusterDescription
from polsar_xr.storage.location import Location

_CONNECT_SECONDS = 15
_WORKER_SECONDS = 600


@contextmanager
def started(description: ClusterDescription) -> Iterator[Client]:
    least, most = description.workers
    with ExitStack() as stack:
        arguments = _protected_arguments(description, stack)
        if description.kind != "ssh":
            arguments["n_workers"] = least
        with _holding_back_ctrl_c():
            try:
                cluster = stack.enter_context(description.constructor()(**arguments))
            except Exception as error:
                raise InputError(
                    f"The {description.kind} cluster did not start: {error.__cause__ or error}"
                ) from None
            client = stack.enter_context(Client(cluster))
        logging.getLogger("distributed.client").addFilter(_is_news)
        stack.callback(_quieten, client if description.kind == "local" else None)
        if most > least:
            cluster.adapt(minimum=least, maximum=most)
        _wait_for_workers(client, least if description.kind in ("local", "ssh") else 1, description.wait)
        yield client


def _protected_arguments(description: ClusterDescription, stack: ExitStack) -> dict[str, Any]:
    """With the credentials, if it is to have any. They last as long as `stack`."""
    arguments = description.arguments()
    if description.kind not in ("ssh", *QUEUES):
        return arguments
    if str(arguments["scheduler_options"]["dashboard_address"]).startswith(("127.0.0.1:", "localhost:")):
        # dask would name the scheduler's public address, where no dashboard listens.
        link = dask.config.get("distributed.dashboard.link").replace("{host}", "127.0.0.1")
        stack.enter_context(dask.config.set({"distributed.dashboard.link": link}))
    security = arguments.pop("security", None)
    if not description.is_closed():
        if security is None:
            warn(
                "The cluster's protocol is not TLS, so whoever reaches it can run code as you. "
                "Remove the protocol from its options, or add 'security: false' if that is meant."
            )
        return arguments
    if description.kind == "ssh":
        return arguments | {"security": Security.temporary()}
    job_class = description.constructor().job_cls
    return arguments | stack.enter_context(queues.credentials(description.kind, job_class, arguments))


@contextmanager
def joined(address: str, tls: Mapping[str, str | None]) -> Iterator[Client]:
    """`tls` holds the paths of the authority's certificate, ours and our key. dask's own settings fill in."""
    if "@" in address:
        raise InputError("A scheduler's address holds no user or password. Use TLS certificates instead.")
    given: dict[str, Any] = {key: path for key, path in tls.items() if path}
    for path in given.values():
        if not Location.of(path).is_file():
            raise InputError(f"{path} does not exist. Check the TLS options.")
    if given and "://" not in address:
        address = f"tls://{address}"
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, security=Security(**given) if given else None)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach the scheduler at {address}: {error}. Check that it runs and, for tls://, "
            "give --tls-ca-file, --tls-cert and --tls-key."
        ) from None
    logging.getLogger("distributed.client").addFilter(_is_news)
    with client:
        _wait_for_workers(client, 1, _WORKER_SECONDS)
        yield client


def _is_news(record: logging.LogRecord) -> bool:
    """A client that gives up reconnecting logs a traceback of that. The run's own error names the cause."""
    return not (record.exc_info and isinstance(record.exc_info[1], CancelledError))


def _wait_for_workers(client: Client, count: int, seconds: float) -> None:
    try:
        client.wait_for_workers(count, timeout=seconds)
    except TimeoutError:
        raise OSError(
            f"No worker arrived in {seconds:g} s. Look at the queue and the workers' logs."
        ) from None


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """Workers inherit the mask, so Ctrl-C reaches only this process, which then closes them in order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _quieten(local: Client | None) -> None:
    """Closing a cluster logs its lost tasks and heartbeats at length. Local workers share our terminal."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if local:
        with suppress(OSError):
            local.run(logging.disable, logging.ERROR, on_error="ignore")
