"""What every command does with errors, warnings, progress and a request to stop."""

import atexit
import ctypes
import gc
import io
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import click

from gtfshold.analysis.notes import Note
from gtfshold.errors import GtfsholdError

_QUIET_S = 2.0  # Work that is over sooner needs no commentary.
_MOST_WARNINGS = 12
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # From glibc's malloc.h.


class Commands(click.Group):
    """Commands in the order of use, whose failures are one message and exit status 1."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        return name, command, _with_options_repeated(command, rest) if command else rest

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # A Windows pipe may not take every name.
                stream.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except GtfsholdError as error:
            raise click.ClickException(self._with_flags(str(error), ctx)) from None
        except MemoryError:
            raise click.ClickException(
                "This computer ran out of memory; try fewer dates or days, or a smaller feed."
            ) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}.") from None

    def _with_flags(self, message: str, ctx: click.Context) -> str:
        """Name an option as it was typed, --max-hold, and not by its argument, max_hold_min."""
        for option in self.commands[str(ctx.invoked_subcommand)].params:
            message = message.replace(f"The option {option.name} ", f"The option {option.opts[0]} ")
        return message


def _with_options_repeated(command: click.Command, args: list[str]) -> list[str]:
    """Read ``--observed a b`` as ``--observed a --observed b``, if b would be left over.

    That is what becomes of ``--observed *.csv``: in a shell, and on Windows even in quotes.
    """
    trial = click.Context(command, resilient_parsing=True)
    left_over = len(command.make_parser(trial).parse_args(list(args))[1])
    repeatable = {flag for option in command.params if option.multiple for flag in option.opts}
    spelt_out: list[str] = []
    for arg in args:
        if left_over and spelt_out[1:] and spelt_out[-2] in repeatable and arg[:1] != "-":
            spelt_out.append(spelt_out[-2])
            left_over -= 1
        spelt_out.append(arg)
    return spelt_out


def tune_interpreter(runs_for_weeks: bool = False) -> None:
    """Suit a process that is all ours, which saves a second of every run.

    Imports make a million objects that never die, and the collector would visit them again and
    again, and once more on exit. A process that runs for weeks must hand its memory back instead.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and starve ours.
    if runs_for_weeks:
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # So NumPy reuses what it frees.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # One heap that is never handed back, so each large array reuses the last one's pages.
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, 2**30)):
            mallopt(option, value)
    gc.set_threshold(1_000_000, 50, 50)
    atexit.register(gc.freeze)


class Progress:
    """Names each step on standard error: at once on a terminal, else when the work is long."""

    def __init__(self) -> None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()  # pythonw has no streams.
        self._next = time.monotonic() + (0 if on_terminal else _QUIET_S)

    def __call__(self, step: str) -> None:
        if (now := time.monotonic()) >= self._next:
            click.echo(f"{step}...", err=True)
            self._next = now + 0.5


def warn(warnings: Sequence[str], rest_in: str = "") -> None:
    """Print warnings; only the first few if the others can be read somewhere."""
    shown = warnings[:_MOST_WARNINGS] if rest_in else warnings
    for warning in shown:
        click.echo(f"{'Note' if isinstance(warning, Note) else 'Warning'}: {warning}", err=True)
    if more := len(warnings) - len(shown):
        click.echo(f"Warning: {more} more in {rest_in}.", err=True)


def show(result: Any, as_json: bool) -> None:
    """Print a result in words, or as JSON."""
    click.echo(json.dumps(result.as_dict(), indent=2, allow_nan=False) if as_json else str(result))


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
