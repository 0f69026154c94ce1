"""Outputs that gather the labels of all frames into one file."""

import json
from abc import abstractmethod
from pathlib import Path

from raycast.formats.output.atomic import atomic_write, check_writable, make_folders
from raycast.formats.output.journal import Notes
from raycast.rendering.recipes import Recipe, Records
from raycast.rendering.sequence import Output
from raycast.rendering.takes import Take


class LabelFile(Output):
    """Each frame's records wait in a hidden file, so that a stopped job loses none of them."""

    def __init__(self, target: Path) -> None:
        make_folders(target.parent)
        check_writable(target)
        self.target, self.notes = target, Notes(target)
        self.records: dict[int, Records] = {}

    @abstractmethod
    def plan(self, take: Take) -> Recipe:
        """It is called once for every take, even for one that is done."""

    def settings(self, take: Take) -> str:
        return take.settings()

    def recipe(self, take: Take) -> Recipe | None:
        recipe = self.plan(take)
        if (found := self.notes.recall(take.index, self.settings(take))) is None:
            return recipe
        self.records[take.index] = found
        return None

    def keep(self, take: Take, records: Records, files: list[Path]) -> None:
        self.records[take.index] = records
        self.notes.keep(take.index, self.settings(take), records, files)


def write_json(document: object, path: Path) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps(document).encode())
