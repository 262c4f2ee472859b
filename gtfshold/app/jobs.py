"""Long work: calls of the public functions, made in a process of their own.

So cancelling is immediate, the pages stay quick meanwhile, and all memory is handed back. The
functions put their files in place all together or not at all, which makes it safe to end one.
That process runs this module: it reads the calls as JSON, and writes a line of JSON for each step.
"""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import gtfshold
from gtfshold.inputs.addresses import is_url, public_address

SETTINGS = "app-settings.toml"  # Where a call's settings are saved, once it has succeeded.
_FLAGS = {"out": "-o", "dates": "--date", "with_feeds": "--with", "headers": "--header"}
_STAND_INS = {"config": SETTINGS, "headers": "NAME:VALUE", "serve": []}  # A header may be a key.


class Call:
    """A call of a public function. As text, it is the command that does the same."""

    def __init__(self, function: str, *arguments: str | list[str], **options: Any) -> None:
        self.function, self.arguments = function, arguments
        self.options = {name: given for name, given in options.items() if given or given == 0}

    def __str__(self) -> str:
        words = ["gtfshold", self.function.removeprefix("write_")]
        words += [word for argument in self.arguments for word in _each(argument)]
        for name, given in self.options.items():
            flag = _FLAGS.get(name, "--" + name.removesuffix("_min").replace("_", "-"))
            for value in _each(_STAND_INS.get(name, given)):
                words += [flag] if value is True else [flag, str(value)]
        shown = (public_address(word) if is_url(word) else word for word in words)
        return " ".join(word if re.fullmatch(r"[\w./:-]+", word) else f'"{word}"' for word in shown)


def _each(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class Job:
    """Some calls, which begin at once in a folder. ``finish`` is called however they end.

    Attributes:
        news: What a page that follows the job is told. To what is given, it adds the ``step``;
            whether it is ``busy`` or was ``cancelled``; any ``error`` and its ``kind``; and, if it
            is the board, the address that it is ``serving``.
    """

    def __init__(
        self, folder: Path, calls: list[Call], finish: Callable[["Job"], None], **news: str
    ) -> None:
        self.folder, self.calls, self.warnings = folder, calls, list[str]()
        self.news: dict[str, Any] = {"id": os.urandom(8).hex(), "step": "Starting", **news}
        self.news |= {"busy": True, "cancelled": False, "error": "", "kind": "", "serving": ""}
        modules = os.pathsep.join(str(Path(place).absolute()) for place in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": modules},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._following = threading.Thread(target=self._follow, args=[finish], daemon=True)
        self._following.start()

    def cancel(self) -> None:
        """End it, and wait until it is tidied away."""
        if self._process.poll() is None:
            self.news["cancelled"] = True
            self._process.kill()
        self._following.join()

    def _follow(self, finish: Callable[["Job"], None]) -> None:
        cause = "the computer may have run out of memory"
        with suppress(OSError), self._process as process:  # It may be ended before it listens.
            assert process.stdin and process.stdout
            process.stdin.write(json.dumps(list(map(vars, self.calls))).encode())
            process.stdin.close()
            for line in process.stdout:
                try:
                    news = dict(json.loads(line))
                except (ValueError, TypeError):  # The last line of a traceback says most.
                    cause = line.decode(errors="replace").strip()
                    continue
                self.warnings += news.pop("warnings", [])
                self.news |= news
        if self._process.wait() and not self.news["cancelled"]:
            self.news["error"] = f"This stopped unexpectedly ({cause}). Your earlier work is safe."
        try:
            finish(self)
        except (OSError, ValueError) as error:
            self.news["error"] = str(error)
        self.news |= {"busy": False, "serving": ""}


def _work() -> None:
    """Make the calls in turn, and stop at the first that fails."""
    calls = json.load(sys.stdin)
    threading.Thread(target=_end_with_the_app, daemon=True).start()
    try:
        for call in calls:
            name, options = call["function"], call["options"]
            if name not in ("export", "write_report"):  # These have no steps to name.
                options["progress"] = _say_step
            result = getattr(gtfshold, name)(*call["arguments"], **options)
            _say(warnings=[result.rule, *result.warnings] if name == "export" else result.warnings)
    except (gtfshold.GtfsholdError, OSError) as error:
        _say(error=str(error), kind=type(error).__name__)


def _say_step(step: str) -> None:
    board = re.match(r"The board is at (\S+)", step)
    _say(**{"serving": board[1], "busy": False} if board else {"step": step})


def _say(**news: object) -> None:
    sys.stdout.buffer.write(json.dumps(news).encode() + b"\n")
    sys.stdout.buffer.flush()


def _end_with_the_app() -> None:
    """If the app is killed, writing to it fails. Nobody could then stop this, so it ends."""
    with suppress(OSError):
        while True:
            time.sleep(1)
            _say()
    os._exit(1)


if __name__ == "__main__":
    _work()
