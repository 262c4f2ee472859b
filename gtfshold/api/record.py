"""Recording an agency's GTFS-Realtime, for ``fit``, ``evaluate`` and ``watch`` to read."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import refuse_address
from gtfshold.inputs.realtime.polling import Poller, check_addresses, labels, read_headers
from gtfshold.live.recorder import Address, AddressFolder, start_recording
from gtfshold.progress import Progress, silent

_DAY_S = 24 * 3600  # The longest time between polls, even if a server asks for more.
_LONGEST_USEFUL_S, _REPORT_EVERY_S = 240, 600


class Recorded:
    """What :func:`record` did. ``str()`` gives it in words, and ``warnings`` what failed."""

    def __init__(self, addresses: list[Address]) -> None:
        self._summaries = [address.summary() for address in addresses]
        self._figures = [address.figures() for address in addresses]
        self.warnings: list[str] = [line for address in addresses for line in address.faults()]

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
    if not 0 < every <= _DAY_S or (polls is not None and polls < 1):
        raise GtfsholdError("Give every as seconds above 0, up to a day, and polls as 1 or more.")
    if every > _LONGEST_USEFUL_S:
        progress("Snapshots 5 minutes or more apart cannot be fitted; 30 seconds is best.")
    sent, folder = read_headers(headers), Path(out)
    start_recording(folder)
    addresses = {
        url: Address(label, AddressFolder(folder, url), progress)
        for url, label in labels(list(dict.fromkeys(urls))).items()
    }
    for address in addresses.values():
        progress(f"{address.label}: {address.holdings()}")
    takers, finished = {url: address.take for url, address in addresses.items()}, False
    with closing(Poller(takers, sent, every, polls, _DAY_S)) as poller, suppress(KeyboardInterrupt):
        while not (finished := poller.wait(_REPORT_EVERY_S)):
            for address in addresses.values():
                progress(address.summary())
    with suppress(OSError):  # Loose files are as good, only larger.
        for address in addresses.values():
            address.folder.pack(at_least=2)
    result = Recorded(list(addresses.values()))
    if finished and not any(address.stored or address.repeats for address in addresses.values()):
        raise GtfsholdError(
            f"Nothing was recorded. {' '.join(result.warnings)} Check the address in a browser, "
            "and whether the agency asks for a key."
        )
    return result
