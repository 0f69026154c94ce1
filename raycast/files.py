"""Opening what a user names, and what a file names in turn."""

import contextlib
import functools
import os
import re
import stat
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, TypeAlias
from urllib.parse import unquote

from raycast import errors
from raycast.errors import FileError, InputError, NoMemoryError, plain

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 4 << 30
BACKSLASHES = "in double quotes a backslash starts an escape, so write / or two backslashes"
_REMOTE = re.compile(r"[a-zA-Z][\w+.-]+:/|//")  # a URL, or a Windows network share
_opened: ContextVar[list[PathLike]] = ContextVar("opened")


@contextlib.contextmanager
def noting_inputs() -> Iterator[list[PathLike]]:
    """A list of the files that are read meanwhile, textures included."""
    token = _opened.set(paths := list[PathLike]())
    try:
        yield paths
    finally:
        _opened.reset(token)
        if (outer := _opened.get(None)) is not None:
            outer += paths


def as_path(path: object) -> Path:
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"expected a file's path, not a {type(path).__name__}")
    return Path(os.fsdecode(path))


@contextlib.contextmanager
def blame(path: PathLike) -> Iterator[None]:
    """Readers say where and why with an InputError. This puts the file's name in front."""
    try:
        yield
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
    except MemoryError:
        raise NoMemoryError(f"{path}: there is not enough memory for it") from None


def warn(path: PathLike, message: str) -> None:
    errors.warn(f"{path}: {message}")


def check_readable(path: PathLike, limit: float = MAX_FILE_BYTES, is_input: bool = True) -> None:
    """Refuse all but an ordinary file with something in it. Opening a pipe could wait for ever."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise FileError(f"{path}: is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"{path}: is a pipe or a device, not an ordinary file")
        if not status.st_size:
            raise FileError(f"{path}: the file is empty")
        if status.st_size > limit:
            raise FileError(f"{path}: has {status.st_size:,} bytes; the limit is {limit:,}")
        with open(path, "rb") as file:
            head = file.read(64)
        if is_input:
            _opened.get([]).append(path)
    except (OSError, ValueError) as error:
        if _REMOTE.match(str(path)):
            raise FileError(f"{path}: is a URL, and URLs are never opened") from None
        raise FileError(f"{plain(path)}: {reason(error)}{backslash_hint(str(path))}") from None
    if head.startswith(b"version https://git-lfs"):
        raise FileError(f"{path}: is a Git LFS pointer, not the file itself; run `git lfs pull`")


@contextlib.contextmanager
def opened(path: PathLike, limit: float = MAX_FILE_BYTES) -> Iterator[BinaryIO]:
    check_readable(path, limit)
    try:
        with blame(path), open(path, "rb") as file:
            yield file
    except OSError as error:
        raise FileError(f"{path}: {reason(error)}") from None


def read_bytes(path: PathLike, limit: float = MAX_FILE_BYTES) -> bytes:
    with opened(path, limit) as file:
        return file.read()


def warn_of_rest(path: PathLike, end: int, rest: bytes) -> None:
    """Padding after the last record of a binary file is common. Anything else is suspect."""
    if rest.strip(b"\0\r\n\x1a "):
        warn(path, f"byte {end}: left out {len(rest):,} bytes that the header does not list")


def backslash_hint(name: str) -> str:
    """In quotes, the \\t of `models\\teapot.obj` is a tab, in TOML, JSON and Python alike."""
    return f"; {BACKSLASHES}" if re.search("[\a\b\t\n\v\f\r\x1b]", name) else ""


def reason(error: Exception) -> str:
    """An exception's cause, worded to follow a colon."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def side_file(owner: Path, name: str) -> Path:
    """Where the file is that `owner` calls `name`, or else where it ought to be.

    Names written on another machine come with backslashes, the wrong letter case, or folders
    that no longer exist, so the end of the name is also tried beside the owner.
    """
    written = name.strip().strip('"').replace("\\", "/")
    exact = owner.parent / written
    remote = _REMOTE.match(written) and not written.startswith("file:")
    if not remote and os.path.exists(exact):
        return exact
    parts = [part for part in written.split("/") if part]
    for tail in parts, parts[-2:], parts[-1:]:  # Blender starts relative names with // too.
        found = functools.reduce(_ignoring_case, tail, owner.parent)
        if tail and os.path.exists(found):
            return found
    if remote:
        raise FileError(f"{name}: is a URL or a network path, and those are never opened")
    return exact


def uri_file(owner: Path, uri: str) -> Path:
    """As `side_file`, for a name in which %20 is a space. Some writers leave a plain % in it."""
    decoded = side_file(owner, re.sub("^file://(?=/)", "", unquote(uri)))
    return decoded if os.path.exists(decoded) else side_file(owner, uri)


def _ignoring_case(folder: Path, name: str) -> Path:
    with contextlib.suppress(OSError, ValueError):
        if not os.path.exists(folder / name):
            matches = (own for own in os.listdir(folder) if own.casefold() == name.casefold())
            name = min(matches, default=name)
    return folder / name
