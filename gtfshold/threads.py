"""Using a second core. NumPy and Arrow let go of the interpreter while they work."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Other = TypeVar("_Other")
_CONNECTIONS_WORTH_A_THREAD = 100_000


def two_at_a_time(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Give the result for each item, in order. No work outlasts the call.

    Items are drawn only just ahead of the work, so a stream of large ones keeps memory flat.
    """
    futures: list[Future[_Result]] = []
    with ThreadPoolExecutor(2) as pool:
        for item in items:
            futures.append(pool.submit(work, item))
            if len(futures) > 2:
                futures[-3].result()
    return [future.result() for future in futures]


def side_by_side(
    here: Callable[[], _Result], aside: Callable[[], _Other], connections: int
) -> tuple[_Result, _Other]:
    """Give the results of two jobs, which run at once if an analysis is large enough to gain."""
    if connections < _CONNECTIONS_WORTH_A_THREAD:
        return here(), aside()
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(aside)
        return here(), other.result()
