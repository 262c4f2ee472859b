"""Refusing impossible parameters."""

import math
from typing import Any

from gtfshold.errors import GtfsholdError

LARGEST = 1e6


def number(name: str, value: Any, least: float = -LARGEST, above: bool = False) -> float:
    """Give a finite number that is ``least`` or more; with ``above``, strictly more."""
    try:
        found = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if not least <= found <= LARGEST or (above and found == least):
        span = f"above {least:,.0f} and up to" if above else f"from {least:,.0f} to"
        raise GtfsholdError(f"{name} is {value!r}; it must be a number {span} {LARGEST:,.0f}.")
    return found


def whole(name: str, value: Any, most: int = 1000) -> int:
    """Give a whole number from 1 to ``most``."""
    if isinstance(value, bool) or value not in range(1, most + 1):
        raise GtfsholdError(f"{name} is {value!r}; it must be a whole number from 1 to {most:,}.")
    return int(value)
