"""Recording an agency's GTFS-Realtime, for ``fit``, ``evaluate`` and ``watch`` to read."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import refuse_address
from gtfshold.inputs.realtime.polling import check_addresses, read_headers
from gtfshold.live.recorder import Address, record_addresses
from gtfshold.progress import Progress, silent
from gtfshold.wording import count

_LONGEST_EVERY_S = 24 * 3600
_LONGEST_USEFUL_S = 240


class Recorded:
    """What :func:`record` did. ``str()`` gives it in words, and ``warnings`` what failed."""

    def __init__(self, addresses: list[Address]) -> None:
        self._summaries = [address.summary() for address in addresses]
        self._figures = [_figures(address) for address in addresses]
        self.warnings: list[str] = [line for address in addresses for line in _faults(address)]

    def as_dict(self) -> dict[str, Any]:
        """Give the figures of each address; see docs/own-data.md."""
        return {"addresses": [dict(figures) for figures in self._figures]}

    def __str__(self) -> str:
        return "\n".join(self._summaries)


def record(
    urls: str | Sequence[str],
    out: str | os.PathLike[str],
    *,
    every: float = 30,
    polls: int | None = None,
    headers: Mapping[str, str] | Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Recorded:
    """Poll GTFS-Realtime addresses into a folder, until Ctrl+C or for a number of polls.

    Args:
        urls: TripUpdates or VehiclePositions addresses. No key in one is stored or shown.
        out: The folder. If it is already a recording, it is added to.
        every: Seconds between polls.
        polls: How many times to poll each address, failed polls too.
        headers: Sent to every address: by name, or each as NAME:VALUE.
        progress: Is told what the folder holds, and when an address fails or recovers.
    """
    progress = progress or silent
    urls = [url.strip() for url in ([urls] if isinstance(urls, str) else urls)]
    check_addresses(urls or [""])
    refuse_address(out)
    if not 0 < every <= _LONGEST_EVERY_S or (polls is not None and polls < 1):
        raise GtfsholdError("Give every as seconds above 0, up to a day, and polls as 1 or more.")
    if every > _LONGEST_USEFUL_S:
        progress("Snapshots 5 minutes or more apart cannot be fitted; 30 seconds is best.")
    addresses, interrupted = record_addresses(
        list(dict.fromkeys(urls)), read_headers(headers), Path(out), every, polls, progress
    )
    result = Recorded(addresses)
    if not interrupted and not any(address.answered for address in addresses):
        raise GtfsholdError(
            f"Nothing was recorded. {' '.join(result.warnings)} Check the address in a browser, "
            "and whether the agency asks for a key."
        )
    return result


def _figures(address: Address) -> dict[str, Any]:
    held = address.folder.holdings()
    return {
        "address": address.label,
        "stored": address.stored,
        "repeats": address.repeats,
        "failed": address.failures.total(),
        "snapshots": held.snapshots,
        "bytes": held.size_bytes,
    }


def _faults(address: Address) -> list[str]:
    faults = [
        f"{address.label}: {count(number, 'poll')} failed: {cause}."
        for cause, number in address.failures.most_common()
    ]
    if address.answered and not address.has_buses:
        faults.append(
            f"{address.label} had no trip updates or positions; unless no buses were out, check "
            "that it is not the address for alerts."
        )
    return faults
