"""Putting files in place all together or not at all, and never over someone else's."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gtfshold.errors import GtfsholdError

_STAGE = ".gtfshold-unfinished-"


def sha256(path: Path) -> str:
    """Hash a file."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn a failure to write into one clear sentence."""
    try:
        yield
    except OSError as error:
        raise GtfsholdError(
            f"{place} cannot be written ({error.strerror or error}); close any of its files that "
            "are open in Excel or elsewhere, or choose another place with -o."
        ) from None


def check_writable(folder: Path) -> None:
    """Fail now, and not after the work, if no file can be made in a folder."""
    nearest = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    if not nearest.is_dir():
        raise GtfsholdError(f"{nearest} is a file, not a folder; choose another place with -o.")
    with writing(folder):
        # Not tempfile's own way, which on Windows retries for hours when access is denied.
        trial = nearest / f"{_STAGE}{os.getpid()}.tmp"
        trial.touch()
        trial.unlink()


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
def staged(folder: Path, remove: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a folder to write in; then move its files to ``folder``, and ``remove`` some others."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        stage = folder / f"{_STAGE}{os.urandom(4).hex()}"
        new, old = stage / "new", stage / "old"
        try:
            new.mkdir(parents=True)
            yield new
            names = sorted(path.name for path in new.iterdir())
            added = [name for name in names if not (folder / name).exists()]
            (stage / "added").write_text("\n".join(added), encoding="utf-8")
            old.mkdir()
            for name in {*names, *remove}:
                if (folder / name).exists():
                    (folder / name).replace(old / name)
            for name in names:
                (new / name).replace(folder / name)
            old.rename(stage / "done")
        finally:
            _undo(stage)


def recover(folder: Path, tidy: bool = False) -> None:
    """Put back the earlier files if a run was killed while moving its own into place.

    With ``tidy``, also clear away what runs killed before that point had written.
    """
    for stage in folder.glob(f"{_STAGE}*"):
        if stage.is_dir() and (tidy or (stage / "old").is_dir()):
            with writing(folder):
                _undo(stage)


def _undo(stage: Path) -> None:
    if (stage / "old").is_dir():
        for name in (stage / "added").read_text(encoding="utf-8").splitlines():
            with suppress(FileNotFoundError):
                (stage.parent / Path(name).name).unlink()
        for path in (stage / "old").iterdir():
            path.replace(stage.parent / path.name)
    shutil.rmtree(stage, ignore_errors=True)
