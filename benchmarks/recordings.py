"""Write recordings as ``gtfshold record`` would, with no server and no waiting.

python recordings.py invent FEED FIRST_DATE DAYS OUT
python recordings.py copy ARCHIVE OUT
"""

import sys
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import gtfs_kit
import pandas as pd

from gtfshold.inputs.realtime.messages import parse_snapshot
from gtfshold.live.recorder import AddressFolder, start_recording

sys.path.append(str(Path(__file__).parent.parent))
from sample_feeds.make_recording import drive, snapshots


def invented(feed_path: str, first: str, days: str) -> Iterator[bytes]:
    """Give both kinds of snapshot every 30 seconds, day and night."""
    feed = gtfs_kit.read_feed(feed_path, "km")
    dates = pd.date_range(first, periods=int(days), tz=feed.agency["agency_timezone"].iloc[0])
    for seed, date in enumerate(dates):
        runs, start_s = drive(feed, f"{date:%Y%m%d}", seed), int(date.timestamp()) + 3 * 3600
        for _, *both in snapshots(runs, range(start_s, start_s + 24 * 3600, 30)):
            yield from both


def copied(archive_path: str) -> Iterator[bytes]:
    """Give an archive's snapshots in the order of their times."""
    with tarfile.open(archive_path) as archive:
        files = [archive.extractfile(member).read() for member in archive if member.isfile()]
    return iter(sorted(filter(parse_snapshot, files), key=lambda data: parse_snapshot(data).time_s))


def record(stream: Iterable[bytes], out: Path) -> None:
    """Store each kind of snapshot as one address's, and print what a week of them would take."""
    start_recording(out)
    folders = {
        kind: AddressFolder(out, f"http://{kind}.invalid") for kind in ("updates", "positions")
    }
    buses = 0
    for data in stream:
        snapshot = parse_snapshot(data)
        folder = folders["positions" if snapshot.positions else "updates"]
        folder.add(snapshot.time_s, data)
        folder.pack()
        buses = max(buses, len(snapshot.positions))
    for kind, folder in folders.items():
        folder.pack(at_least=2)
        held, size_bytes = folder.holdings()
        if held.snapshots:
            week_mb = size_bytes / held.snapshots * 7 * 2880 / 1e6
            print(f"  {held.snapshots:,} of {kind}: {size_bytes / 1e6:.1f} MB", end="; ")
            print(f"{week_mb:.0f} MB for a week of such, 30 seconds apart")
    print(f"  Up to {buses} buses")


if __name__ == "__main__":
    way, *arguments, out = sys.argv[1:]
    record({"invent": invented, "copy": copied}[way](*arguments), Path(out))
