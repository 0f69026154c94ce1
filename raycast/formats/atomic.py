"""Writing a file whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from raycast.errors import FileError
from raycast.formats.files import PathLike, as_path, reason


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block succeeds."""
    with _draft(path) as (draft, target):
        with open(draft, "x+b") as file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)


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
    try:
        if not target.parent.is_dir():
            raise OSError(f"the folder {Path(path).parent} does not exist")
        if target.is_dir() or os.fsdecode(path).endswith(("/", os.sep)):
            raise OSError("it names a folder")
        if target.exists() and not target.is_file():
            raise OSError("it is a pipe or a device")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        yield draft, target
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {reason(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
