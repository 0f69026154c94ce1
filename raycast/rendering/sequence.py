"""Many frames to files, in a job that can be resumed."""

import os
import shutil
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from raycast.errors import FileError
from raycast.files import warn
from raycast.formats.output import animation
from raycast.formats.output.atomic import Writes, check_writable, make_folders
from raycast.formats.output.frames import check_output, kind_of, write_frame
from raycast.formats.output.journal import VERSION, Journal
from raycast.frame.frame import Frame
from raycast.parallel.dispatch import Progress
from raycast.rendering.names import is_named, numbered, paths_for
from raycast.rendering.renderer import Renderer, Shot, frames
from raycast.rendering.takes import Job, Take


class Output(ABC):
    """It is asked about every take, in order, and is given the frames of those that it lacks."""

    @abstractmethod
    def lacks(self, take: Take) -> bool: ...

    @abstractmethod
    def write(self, take: Take, frame: Frame) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...


def write_all(
    renderer: Renderer,
    job: Job,
    shots: Iterable[Shot],
    outputs: Sequence[Output],
    progress: Progress | None,
) -> int:
    """Returns how many frames had to be rendered. An output that fails does not stop the others."""
    waiting, writes, count = deque[tuple[Take, list[Output]]](), Writes(), 0

    def needed() -> Iterator[Shot]:
        for take in job.takes(shots):
            if lacking := [output for output in outputs if output.lacks(take)]:
                waiting.append((take, lacking))
                yield take.camera, take.scene
            elif progress:
                progress(take.camera.width * take.camera.height)

    for frame in frames(renderer, needed(), job.options, progress):
        (take, lacking), count = waiting.popleft(), count + 1
        for output in lacking:
            with writes.attempt(output):
                output.write(take, frame)
    for output in outputs:
        if not writes.failed(output):
            with writes.attempt(output):
                output.finish()
    writes.report()
    return count


class Files(Output):
    """A file for each frame. `journals` has those of the folders that the job has met."""

    def __init__(self, pattern: Path, names: Sequence[str], journals: dict[Path, Journal]) -> None:
        self.pattern, self.paths, self.journals = pattern, paths_for(pattern, names), journals
        for folder in {path.parent for path in self.paths} - journals.keys():
            make_folders(folder)
            journals[folder] = Journal(folder)
        self.check(max(self.paths, key=lambda path: len(os.fsencode(path.name))))
        if is_named(pattern):
            self._claim()

    def _claim(self) -> None:
        """A camera's own name is its photograph's. So only files of ours may be replaced."""
        new = [path for path in self.paths if not self.journals[path.parent].knows(path)]
        for path in filter(os.path.lexists, new):
            raise FileError(
                f"{path}: was not written by raycast, and may be a photograph; choose another name"
            )
        for path in new:
            self.journals[path.parent].claim(path)

    def check(self, longest: Path) -> None:
        check_writable(longest)
        check_output(self.pattern, writes=False)

    def settings(self, take: Take, version: int = VERSION) -> str:
        return take.settings(version)

    def save(self, take: Take, frame: Frame, path: Path) -> None:
        """The pattern says what to write, whatever a camera's name ends in."""
        write_frame(frame, path, *take.job.storing[:2], kind_of(self.pattern))

    def lacks(self, take: Take) -> bool:
        if take.index >= len(self.paths):
            return False
        path = self.paths[take.index]
        return not self.journals[path.parent].vouches_for(
            path, lambda version: self.settings(take, version)
        )

    def write(self, take: Take, frame: Frame) -> None:
        self.save(take, frame, path := self.paths[take.index])
        self.journals[path.parent].record(path, self.settings(take))

    def finish(self) -> None:
        if os.path.exists(left := numbered(self.pattern, count := len(self.paths))):
            warn(left, f"this and later frames are from another job; this one has {count}")


class Animation(Output):
    """Its frames are files, until they are all there."""

    def __init__(self, target: Path, files: Files, fps: float) -> None:
        self.target, self.files, self.fps = target, files, fps

    def lacks(self, take: Take) -> bool:
        return self.files.lacks(take)

    def write(self, take: Take, frame: Frame) -> None:
        self.files.write(take, frame)

    def finish(self) -> None:
        animation.save_animation(self.files.paths, self.target, self.fps)
        shutil.rmtree(self.files.pattern.parent, ignore_errors=True)
