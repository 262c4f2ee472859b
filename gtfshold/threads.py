"""Using a second core. NumPy and Arrow let go of the interpreter while they work."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

MANY_CONNECTIONS = 30_000  # With fewer, threads only take turns.
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def two_at_a_time(
    work: Callable[[_Item], _Result], items: Iterable[_Item], large: bool = True
) -> list[_Result]:
    """Give the result for each item, in order; in threads if it is ``large``. None outlasts this.

    Items are drawn only just ahead of the work, so a stream of large ones keeps memory flat.
    """
    if not large:
        return list(map(work, items))
    futures: list[Future[_Result]] = []
    with ThreadPoolExecutor(2) as pool:
        for item in items:
            futures.append(pool.submit(work, item))
            if len(futures) > 2:
                futures[-3].result()
    return [future.result() for future in futures]
