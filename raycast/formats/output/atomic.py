"""Writing a file whole or not at all."""

import contextlib
import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from raycast.errors import FileError
from raycast.files import PathLike, as_path, reason

_drafts: set[Path] = set()


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block succeeds."""
    with _draft(path) as (draft, target):
        with open(draft, "x+b") as file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)


class Writes:
    """Several outputs, of which one that fails does not keep the others from being written."""

    def __init__(self) -> None:
        self._failures: dict[object, list[FileError]] = {}

    @contextlib.contextmanager
    def attempt(self, output: object) -> Iterator[None]:
        """Write an output, or one of its frames."""
        try:
            yield
        except FileError as error:
            self._failures.setdefault(output, []).append(type(error)(str(error)))

    def failed(self, output: object) -> bool:
        return output in self._failures

    def report(self) -> None:
        """Raise one error for all that failed, if any did."""
        causes = [
            str(first) + f" (and so for {len(more):,} more frames)" * bool(more)
            for first, *more in self._failures.values()
        ]
        for first, *_ in self._failures.values():
            raise type(first)("; and ".join(causes))


def make_folders(path: PathLike) -> None:
    """A folder and those above it, unless they are there."""
    try:
        as_path(path).mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise FileError(f"{path}: cannot be made a folder: {reason(error)}") from None


def check_writable(path: PathLike) -> None:
    """Raise now what `atomic_write` would raise later, and leave nothing behind."""
    with _draft(path) as (draft, _):
        draft.touch(exist_ok=False)


@contextlib.contextmanager
def _draft(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """A fresh name beside the target, removed afterwards, and the target with links followed."""
    if "\0" in str(as_path(path)):
        raise FileError(f"{path!r}: cannot be written: its name holds a zero byte")
    target = Path(os.path.realpath(path))
    draft = target.parent / f".raycast-{os.urandom(8).hex()}.part"
    _drafts.add(draft)
    try:
        if not os.path.isdir(target.parent):
            raise OSError(f"the folder {Path(path).parent} does not exist")
        if os.path.isdir(target) or os.fsdecode(path).endswith(("/", os.sep)):
            raise OSError("it names a folder")
        with contextlib.suppress(FileNotFoundError):  # Unlike `exists`, it tells of a long name.
            if not stat.S_ISREG(os.stat(target).st_mode):
                raise OSError("it is a pipe or a device")
            if not os.access(target, os.W_OK):
                raise OSError("it is read-only")
        yield draft, target
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {reason(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that is about to end in the middle of a write."""
    for draft in list(_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()
