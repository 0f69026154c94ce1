"""The record, beside numbered frames, of the settings that each was made with."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from pathlib import Path

from raycast.errors import FileError
from raycast.files import reason

NAME = ".raycast-frames.jsonl"
VERSION = 2  # It differs from 1 only in how `settings` is worked out.


class Journal:
    """One JSON object a line. A line that cannot be read only costs rendering its frame again."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        self._entries: dict[str, dict[str, object]] = {}
        with contextlib.suppress(OSError):
            for line in self.path.read_bytes().splitlines() if self.path.is_file() else []:
                with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
                    entry = json.loads(line)
                    self._entries[entry["file"]] = entry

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

    def record(self, path: Path, settings: str) -> None:
        try:
            entry = {"version": VERSION, "file": path.name, "settings": settings}
            entry["sha256"] = _digest(path)
            with self.path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps(entry))  # The last may be cut short.
        except OSError as error:
            raise FileError(f"{self.path}: cannot be written: {reason(error)}") from None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
