"""What the commands that run until they are stopped have in common."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click


def log(line: str) -> None:
    """Print a line of news, with the time, on standard error."""
    with suppress(OSError):  # Weeks of running should outlast a closed terminal or a full log.
        click.echo(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}", err=True)


@contextmanager
def stopping_in_order() -> Iterator[None]:
    """Take a service manager's request to stop as Ctrl+C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
