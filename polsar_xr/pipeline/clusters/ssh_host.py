"""The program on each host of an SSH cluster. It reads one order, and serves until its input ends."""

import asyncio
import json
import os
import sys
from contextlib import suppress
from typing import Any

import dask
from distributed.utils import import_term

from polsar_xr.pipeline.clusters.protection import security_of

READY = "polsar-xr listens at "
_CLOSE_SECONDS = 5


async def serve(order: dict[str, Any]) -> None:
    dask.config.update(dask.config.config, order["config"])
    options = dict(order["options"])
    if "tls" in order:
        options |= {"security": security_of(**order["tls"]), "protocol": "tls"}
    scheduler = [order["scheduler"]] if order["scheduler"] else []
    count = options.pop("n_workers", 1)
    servers = [import_term(order["class"])(*scheduler, **options) for _ in range(count)]

    async def run() -> None:
        await asyncio.gather(*servers)
        print(READY + (getattr(servers[0], "contact_address", None) or servers[0].address), flush=True)
        await asyncio.gather(*(server.finished() for server in servers))

    running, input_ended = asyncio.create_task(run()), asyncio.create_task(asyncio.to_thread(os.read, 0, 1))
    await asyncio.wait([running, input_ended], return_when=asyncio.FIRST_COMPLETED)
    failure = running.exception() if running.done() else None
    await asyncio.wait([asyncio.create_task(server.close()) for server in servers], timeout=_CLOSE_SECONDS)
    with suppress(OSError):  # The connection may be gone.
        if failure:
            print(failure.__cause__ or failure, flush=True)
    os._exit(1 if failure else 0)  # A thread may still wait for input, or run a task.


if __name__ == "__main__":
    asyncio.run(serve(json.loads(sys.stdin.readline())))
