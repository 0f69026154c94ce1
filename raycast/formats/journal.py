"""The record, beside numbered frames, of the settings that each was made with."""

import contextlib
import hashlib
import json
from pathlib import Path

from raycast.errors import FileError
from raycast.formats.files import reason

NAME = ".raycast-frames.jsonl"
VERSION = 1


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

    def vouches_for(self, path: Path, settings: str) -> bool:
        """Whether the file was made with these settings, and has not changed since."""
        entry = self._entries.get(path.name, {})
        with contextlib.suppress(OSError):
            return entry.get("settings") == settings and entry == _entry(path, settings)
        return False

    def record(self, path: Path, settings: str) -> None:
        try:
            with self.path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps(_entry(path, settings)))  # The last may be cut short.
        except OSError as error:
            raise FileError(f"{self.path}: cannot be written: {reason(error)}") from None


def _entry(path: Path, settings: str) -> dict[str, object]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"version": VERSION, "file": path.name, "settings": settings, "sha256": digest}
