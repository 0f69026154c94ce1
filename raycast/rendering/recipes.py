"""Recipes: what to make of a frame. They are small, so that a worker can follow them anywhere."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol, TypeAlias, cast

from raycast.arrays import Kind
from raycast.formats.output.frames import encode_frame
from raycast.frame.frame import Frame
from raycast.rendering.options import FrameOptions
from raycast.rendering.renderer import Shot
from raycast.scene.scene import Scene

Record: TypeAlias = dict[str, object]
Records: TypeAlias = list[Record]
Create: TypeAlias = Callable[[Path], AbstractContextManager[BinaryIO]]  # on a disk, or in memory


@dataclass
class Workbench:
    """A frame, while its recipes are followed."""

    frame: Frame
    scene: Scene
    following: Shot | None
    options: FrameOptions
    _made: dict[object, object] = field(default_factory=dict)

    def once(self, make: Callable[["Workbench"], Kind]) -> Kind:
        """What several recipes need, such as the labels."""
        if make not in self._made:
            self._made[make] = make(self)
        return cast(Kind, self._made[make])


class Recipe(Protocol):
    def make(self, bench: Workbench, create: Create) -> Records:
        """Write the frame's own files. Returns its share of a file that is for all frames."""


class FrameFile(NamedTuple):
    path: Path
    kind: str
    depth_scale: float | None = None
    maps: list[str] | None = None

    def make(self, bench: Workbench, create: Create) -> Records:
        with create(self.path) as file:
            encode_frame(bench.frame, file, *self)
        return []
