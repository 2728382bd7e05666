"""Requests for pixels, side by side. The threads live on, so that they keep their connections."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")

REQUESTS_AT_ONCE = 16


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(REQUESTS_AT_ONCE, "polsar-fetch")


def side_by_side(function: Callable[[Item], object], items: Sequence[Item]) -> None:
    """`function` must not come here itself. After a failure no further call is begun, and none runs on."""
    failures: list[BaseException] = []

    def attempt(item: Item) -> None:
        try:
            if not failures:
                function(item)
        except BaseException as error:
            failures.append(error)

    try:
        wait([_pool(os.getpid()).submit(copy_context().run, attempt, item) for item in items])
    except BaseException as error:  # An interrupt.
        failures.append(error)
        raise
    if failures:
        raise failures[0]
