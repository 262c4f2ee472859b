"""Putting files in place all together or not at all, and never over someone else's."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from gtfshold.errors import GtfsholdError

_STAGE = ".gtfshold-unfinished-"
_PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


def sha256(path: Path) -> str:
    """Hash a file."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn a failure to write into one clear sentence, which names the file if it can."""
    try:
        yield
    except OSError as error:
        at_fault = [name for name in (error.filename, error.filename2) if isinstance(name, str)]
        named = next((name for name in at_fault if _STAGE not in name), place)
        raise GtfsholdError(
            f"{named} cannot be written ({error.strerror or error}); if Excel or another program "
            "has it open, close that, or else choose another place with -o."
        ) from None


def patiently(act: Callable[..., object], *arguments: object) -> None:
    """Rename or delete, trying again for a moment: virus scanners and OneDrive lock new files."""
    for pause_s in _PAUSES_S:
        with suppress(PermissionError):
            act(*arguments)
            return
        time.sleep(pause_s)
    act(*arguments)


def check_writable(folder: Path) -> None:
    """Fail now, and not after the work, if no file can be made in a folder."""
    nearest = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    if not nearest.is_dir():
        raise GtfsholdError(f"{nearest} is a file, not a folder; choose another place with -o.")
    with writing(folder):
        # Not tempfile's own way, which on Windows retries for hours when access is denied.
        trial = nearest / f"{_own_name()}.tmp"
        trial.touch()
        patiently(trial.unlink)


def check_replaceable(
    path: Path, inputs: Iterable[Path], is_ours: Callable[[Path], bool], force: bool
) -> None:
    """Stop, unless forced, if a file is an input, or is not just as gtfshold left it."""
    if path.is_dir():
        raise GtfsholdError(f"{path} is a folder; give the name of a file with -o.")
    if force or not path.exists():
        return
    if any(other.exists() and path.samefile(other) for other in inputs):
        cause = "is one of the inputs"
    else:
        with writing(path):
            if is_ours(path):
                return
        cause = "has been edited, or was not written by gtfshold"
    raise GtfsholdError(
        f"{path} {cause}; choose another place with -o, or add --force to replace it."
    )


@contextmanager
def staged(folder: Path, remove: Iterable[str] = (), alone: bool = False) -> Iterator[Path]:
    """Yield a folder to write in; then move its files to ``folder``, and ``remove`` some others.

    With ``alone``, stop if another run is writing there.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        stage = folder / _own_name()
        new, old = stage / "new", stage / "old"
        with _claimed(stage):
            try:
                new.mkdir(parents=True)
                if alone:
                    check_alone(folder, stage)
                yield new
                names = sorted(path.name for path in new.iterdir())
                added = [name for name in names if not (folder / name).exists()]
                (stage / "added").write_text("\n".join(added), encoding="utf-8")
                old.mkdir()
                for name in {*names, *remove}:
                    if (folder / name).exists():
                        patiently((folder / name).replace, old / name)
                for name in names:
                    patiently((new / name).replace, folder / name)
                patiently(old.rename, stage / "done")
            finally:
                _undo(stage)


def check_alone(folder: Path, own: Path | None = None) -> None:
    """Stop if another run is writing to a folder. Of two that start together, the first goes on."""
    for stage in _stages(folder):
        if stage != own:
            with _claimed(stage, wait_s=1 if own and own < stage else 0.1):
                pass


def recover(folder: Path, tidy: bool = False) -> None:
    """Put back the earlier files if a run was killed while moving its own into place.

    One that is moving them now is waited for. With ``tidy``, also clear away what runs killed
    before that point had written.
    """
    for stage in _stages(folder):
        if tidy or (stage / "old").is_dir():
            with writing(folder), _claimed(stage, wait_s=2):
                _undo(stage)


def _own_name() -> str:
    """Make a name that no other thread or process has, and that sorts by when it was made."""
    return f"{_STAGE}{time.time_ns()}-{os.urandom(6).hex()}"


def _stages(folder: Path) -> list[Path]:
    return [stage for stage in folder.glob(f"{_STAGE}*") if stage.is_dir()]


@contextmanager
def _claimed(stage: Path, wait_s: float = 0) -> Iterator[None]:
    """Hold a stage's lock. The system frees it if its run is killed."""
    path = stage.with_suffix(".lock")
    lock = FileLock(path)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise GtfsholdError(
            f"Another gtfshold is writing to {stage.parent}; wait for it to end, or choose another "
            "place with -o."
        ) from None
    except (OSError, NotImplementedError):
        pass  # Some network drives have no locks, and can still be written to.
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            path.unlink()


def _undo(stage: Path) -> None:
    if (stage / "old").is_dir():
        for name in (stage / "added").read_text(encoding="utf-8").splitlines():
            with suppress(FileNotFoundError):
                patiently((stage.parent / Path(name).name).unlink)
        for path in (stage / "old").iterdir():
            patiently(path.replace, stage.parent / path.name)
    shutil.rmtree(stage, ignore_errors=True)
