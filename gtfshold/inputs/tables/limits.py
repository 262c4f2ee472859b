"""Refusing input that is too large, in a sentence and before memory runs out."""

import mmap
import sys

from gtfshold.errors import GtfsholdError

MAX_UNPACKED_BYTES = 20 * 10**9
_SMALL_BYTES = 1 << 24
_SPARE_BYTES = 1 << 28
_PRIVATE = mmap.ACCESS_DEFAULT if sys.platform == "win32" else mmap.ACCESS_COPY
_WAY_OUT = "cut it down to your region or period first"


def check_size(size: float, name: object) -> None:
    """Refuse input that unpacks to more than the limit."""
    if size > MAX_UNPACKED_BYTES:
        raise GtfsholdError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB; {_WAY_OUT}."
        )


def check_room(size: int, name: object) -> None:
    """Refuse input unless so many more bytes of memory, and some to spare, can be had.

    Arrow ends the whole process at some failures to get memory, so it must not be the one to ask.
    The trial is made outside the heap and never written to, so it costs neither time nor memory.
    """
    if size > _SMALL_BYTES:
        try:
            mmap.mmap(-1, size + _SPARE_BYTES, access=_PRIVATE).close()
        except (OSError, OverflowError):
            raise GtfsholdError(
                f"{name} is too large for this computer's memory; {_WAY_OUT}."
            ) from None
