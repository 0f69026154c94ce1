"""The records, beside a job's files, of the settings that each was made with."""

import contextlib
import hashlib
import io
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, cast

from raycast.errors import FileError
from raycast.files import reason

NAME = ".raycast-frames.jsonl"
VERSION = 2  # It differs from 1 only in how `settings` is worked out.
NOTES_VERSION = 1


def _entries(path: Path, key: str) -> list[tuple[str, dict[str, object]]]:
    """One JSON object a line. A line that cannot be read only costs rendering its frame again."""
    entries = []
    with contextlib.suppress(OSError):
        for line in path.read_bytes().splitlines() if path.is_file() else []:
            with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
                entry = json.loads(line)
                entries.append((str(entry[key]), entry))
    return entries


@contextlib.contextmanager
def _appending(path: Path) -> Iterator[dict[str, object]]:
    try:
        yield (entry := dict[str, object]())
        with path.open("a", encoding="ascii") as file:
            file.write("\n" + json.dumps(entry))  # The last may be cut short.
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {reason(error)}") from None


class Journal:
    """Of the frames in one folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        entries = _entries(self.path, "file")
        self._entries, self._digests = dict(entries), {str(own.get("sha256")) for _, own in entries}

    def has_made(self, path: Path) -> bool:
        """Whether the file is one of its frames, with whatever settings."""
        with contextlib.suppress(OSError):
            return path.is_file() and _digest(path) in self._digests
        return False

    def vouches_for(self, path: Path, settings: Callable[[int], str]) -> bool:
        """Whether the file was made with these settings, and has not changed since.

        `settings` gives their hash in a version of the journal.
        """
        entry = self._entries.get(path.name, {})
        for version in 1, VERSION:
            with contextlib.suppress(OSError):
                if entry.get("version") == version and entry.get("settings") == settings(version):
                    return entry.get("sha256") == _digest(path)
        return False

    def record(self, path: Path, settings: str, draft: BinaryIO) -> None:
        """Before the draft takes the file's place, so that no file of ours is ever unknown."""
        draft.seek(0)
        digest = hashlib.file_digest(cast(io.BufferedRandom, draft), "sha256").hexdigest()
        with _appending(self.path) as entry:
            entry.update(version=VERSION, file=path.name, settings=settings, sha256=digest)


class Notes:
    """Each frame's share of a file that is written only when all frames are done.

    A note is sealed by a hash of its frame's settings, its records, and the files that it names.
    """

    def __init__(self, target: Path) -> None:
        self.path = target.with_name(f".{target.name}.notes")
        self._entries = dict(_entries(self.path, "frame"))

    def begin(self) -> None:
        """Mark the folder as ours."""
        if not self.path.exists():
            with _appending(self.path) as entry:
                entry.update(version=NOTES_VERSION)

    def recall(self, frame: int, settings: str) -> list[dict[str, object]] | None:
        entry = self._entries.pop(str(frame), {})
        records, files = str(entry.get("records")), entry.get("files")
        with contextlib.suppress(OSError, TypeError, ValueError):
            if isinstance(files, list) and entry.get("seal") == self._seal(
                settings, records, files
            ):
                return json.loads(records)
        return None

    def keep(
        self, frame: int, settings: str, records: list[dict[str, object]], files: list[Path]
    ) -> None:
        text = json.dumps(records)
        names = [own.relative_to(self.path.parent).as_posix() for own in files]
        with _appending(self.path) as entry:
            entry.update(version=NOTES_VERSION, frame=frame, records=text, files=names)
            entry["seal"] = self._seal(settings, text, names)

    def _seal(self, settings: str, records: str, files: list[str]) -> str:
        paths = (self.path.parent / name for name in files)
        digests = [_digest(path) if path.is_file() else "" for path in paths]
        return hashlib.sha256(" ".join([settings, records, *digests]).encode()).hexdigest()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
