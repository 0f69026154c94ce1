"""Outputs that gather the labels of all frames into one file."""

import json
from abc import abstractmethod
from pathlib import Path
from typing import TypeAlias

from raycast.dataset.labels import Label, labels_of
from raycast.formats.output.atomic import atomic_write, check_writable, make_folders
from raycast.formats.output.journal import Notes
from raycast.frame.frame import Frame
from raycast.rendering.sequence import Output
from raycast.rendering.takes import Take

Record: TypeAlias = dict[str, object]


class LabelFile(Output):
    """Each frame's records wait in a hidden file, so that a stopped job loses none of them."""

    def __init__(self, target: Path) -> None:
        make_folders(target.parent)
        check_writable(target)
        self.target, self.notes = target, Notes(target)
        self.records: dict[int, list[Record]] = {}

    @abstractmethod
    def describe(
        self, take: Take, frame: Frame, labels: list[Label]
    ) -> tuple[list[Record], list[Path]]:
        """A frame's records, and any files that were written with them."""

    def settings(self, take: Take) -> str:
        return take.settings()

    def lacks(self, take: Take) -> bool:
        if (found := self.notes.recall(take.index, self.settings(take))) is not None:
            self.records[take.index] = found
        return found is None

    def write(self, take: Take, frame: Frame) -> None:
        if "labels" not in (shared := vars(take)):  # Another output may have made them.
            shared["labels"] = labels_of(frame, take.scene, take.job.options)
        self.records[take.index], files = self.describe(take, frame, shared["labels"])
        self.notes.keep(take.index, self.settings(take), self.records[take.index], files)


def write_json(document: object, path: Path) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps(document).encode())
