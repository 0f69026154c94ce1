"""Many frames to files, in a job that can be resumed."""

import contextlib
import functools
import os
import shutil
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO, cast

from raycast.errors import FileError
from raycast.files import warn
from raycast.formats.output import animation
from raycast.formats.output.atomic import Writes, atomic_write, check_writable, make_folders
from raycast.formats.output.frames import check_output, kind_of
from raycast.formats.output.journal import VERSION, Journal
from raycast.frame.frame import Frame
from raycast.parallel.dispatch import Progress
from raycast.rendering.batches import Item, Product, products
from raycast.rendering.names import is_named, numbered, paths_for
from raycast.rendering.recipes import Create, FrameFile, Recipe, Records, Workbench
from raycast.rendering.renderer import Renderer, Shot, frames
from raycast.rendering.takes import Job, Take


class Output(ABC):
    """It is asked about every take, in order. What its recipes make comes back in order too."""

    @abstractmethod
    def recipe(self, take: Take) -> Recipe | None:
        """None if it has that take's share already."""

    def create(self, take: Take, path: Path) -> AbstractContextManager[BinaryIO]:
        return atomic_write(path)

    def keep(self, take: Take, records: Records, files: list[Path]) -> None:  # noqa: B027
        """Once a recipe's files are written."""

    @abstractmethod
    def finish(self) -> None: ...


def write_all(
    renderer: Renderer,
    job: Job,
    shots: Iterable[Shot],
    outputs: Sequence[Output],
    by_frames: bool,
    progress: Progress | None,
) -> int:
    """Returns how many frames had to be rendered. An output that fails does not stop the others.

    With `by_frames`, each worker makes whole frames and their files; else they share its tiles.
    """
    waiting, writes, count = deque[tuple[Take, dict[Output, Recipe]]](), Writes(), 0
    advance = progress or (lambda pixels: None)

    def items() -> Iterator[tuple[int, Item]]:
        for take in job.takes(shots):
            if recipes := {own: recipe for own in outputs if (recipe := own.recipe(take))}:
                waiting.append((take, recipes))
                yield take.index, Item(take.camera, take.scene, take.following, [*recipes.values()])
            else:
                advance(take.camera.width * take.camera.height)

    if by_frames:
        made: Iterator[Frame | list[Product]] = products(
            renderer, items(), len(job.names), job.options
        )
    else:
        made = frames(renderer, (item[:2] for _, item in items()), job.options, progress)
    for result in made:
        (take, recipes), count = waiting.popleft(), count + 1
        bench = (
            Workbench(result, take.scene, take.following, job.options)
            if isinstance(result, Frame)
            else None
        )
        for index, (output, recipe) in enumerate(recipes.items()):
            with writes.attempt(output):
                _store(
                    output,
                    take,
                    functools.partial(recipe.make, bench)
                    if bench
                    else cast(list[Product], result)[index].copy,
                )
        if not bench:
            advance(take.camera.width * take.camera.height)
    for output in outputs:
        if not writes.failed(output):
            with writes.attempt(output):
                output.finish()
    writes.report()
    return count


def _store(output: Output, take: Take, make: Callable[[Create], Records]) -> None:
    paths: list[Path] = []

    def create(path: Path) -> AbstractContextManager[BinaryIO]:
        paths.append(path)
        return output.create(take, path)

    output.keep(take, make(create), paths)


class Files(Output):
    """A file for each frame. `journals` has those of the folders that the job has met."""

    def __init__(self, pattern: Path, names: Sequence[str], journals: dict[Path, Journal]) -> None:
        self.pattern, self.paths, self.journals = pattern, paths_for(pattern, names), journals
        for folder in {path.parent for path in self.paths} - journals.keys():
            make_folders(folder)
            journals[folder] = Journal(folder)
        self.check(max(self.paths, key=lambda path: len(os.fsencode(path.name))))
        for path in filter(os.path.lexists, self.paths) if is_named(pattern) else ():
            if not journals[path.parent].has_made(path):  # A camera is named after its photograph.
                raise FileError(
                    f"{path}: may be a photograph, since the folder's hidden journal does not "
                    "know it as a frame; remove it, or choose another name"
                )

    def check(self, longest: Path) -> None:
        check_writable(longest)
        check_output(self.pattern, writes=False)

    def settings(self, take: Take, version: int = VERSION) -> str:
        return take.settings(version)

    def recipe_for(self, take: Take, path: Path) -> Recipe:
        """The pattern says what to write, whatever a camera's name ends in."""
        return FrameFile(path, kind_of(self.pattern), *take.job.storing[:2])

    def recipe(self, take: Take) -> Recipe | None:
        if take.index >= len(self.paths):
            return None
        path, settings = self.paths[take.index], functools.partial(self.settings, take)
        is_done = self.journals[path.parent].vouches_for(path, settings)
        return None if is_done else self.recipe_for(take, path)

    @contextlib.contextmanager
    def create(self, take: Take, path: Path) -> Iterator[BinaryIO]:
        with atomic_write(path) as file:
            yield file
            self.journals[path.parent].record(path, self.settings(take), file)

    def finish(self) -> None:
        if os.path.exists(left := numbered(self.pattern, count := len(self.paths))):
            warn(left, f"this and later frames are from another job; this one has {count}")


class Animation(Output):
    """Its frames are files, until they are all there."""

    def __init__(self, target: Path, files: Files, fps: float) -> None:
        self.target, self.files, self.fps = target, files, fps

    def recipe(self, take: Take) -> Recipe | None:
        return self.files.recipe(take)

    def create(self, take: Take, path: Path) -> AbstractContextManager[BinaryIO]:
        return self.files.create(take, path)

    def finish(self) -> None:
        animation.save_animation(self.files.paths, self.target, self.fps)
        shutil.rmtree(self.files.pattern.parent, ignore_errors=True)
