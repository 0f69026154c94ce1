"""From INPUT and its options to a scene."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from raycast.arrays import Floats
from raycast.camera.framing import points_of
from raycast.cli.arguments import Arguments
from raycast.errors import FileError, InputError
from raycast.files import PathLike, blame, noting_inputs
from raycast.formats.load import load
from raycast.formats.meshes.points import Radius
from raycast.scene.light import Light
from raycast.scene.scene import Scene, clips_named
from raycast.validation import number

MAX_FRAMES = 100_000
_FRAMED, _POINTS = 64, 1 << 20  # poses that a view is fitted to, and their points in all


def load_input(
    args: Arguments,
    outputs: list[str] | None = None,
    is_default: bool = False,
    read: Callable[[], Scene] | None = None,
) -> Scene:
    """No output may replace a file that was read, such as a texture. A default name is changed."""
    args.refuse_with("time", ("animate",))
    if args.clips and not args.given("time", "animate"):
        raise InputError("--clip needs --time, or for `render`, --animate")
    with noting_inputs() as inputs:
        radius: Radius = "auto" if args.radius is None else args.radius
        scene = read() if read else load(args.source, radius=radius)
        scene = scene if args.up is None else scene.with_up(args.up)
        if args.environment is not None:
            kept = [own for own in scene.lights if own.kind not in ("ambient", "environment")]
            scene = scene.with_lights([*kept, Light.environment(args.environment)])
    if outputs and is_default and _first_among(outputs, inputs):
        outputs[:] = ["{}-render{}".format(*os.path.splitext(path)) for path in outputs]
    spare_inputs(outputs or [], inputs)
    if args.given("time", "animate") and not scene.clips:
        raise FileError(f"{args.source}: has no animation for --time or --animate to play")
    if args.time is None:
        return scene
    seconds, clips = number(args.time, "--time"), choose_clips(scene, args)
    with blame(args.source):
        return scene.at(seconds, clips)


def spare_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    if path := _first_among(outputs, inputs):
        raise FileError(f"{path}: is the input, or a part of it; choose another name")


def _first_among(paths: Iterable[PathLike], others: Iterable[PathLike]) -> PathLike | None:
    """The first that is one of the other files, under any name."""

    def identity(path: PathLike) -> tuple[int, int]:
        status = os.stat(path)
        return status.st_dev, status.st_ino

    known = set(map(identity, filter(os.path.exists, others)))
    return next((own for own in filter(os.path.exists, paths) if identity(own) in known), None)


def choose_clips(scene: Scene, args: Arguments) -> list[str] | None:
    """A name comes before a number, or `all`, that is spelled the same."""
    names: list[str] = []
    for word in args.clips:
        meant = int(word) if word.isdecimal() and len(word) < 9 else word
        names += [word] if word in scene.clips else clips_named(scene, meant)
    return names or None


@dataclass(frozen=True)
class Poses:
    """The frames of an animation. Each is made when it is asked for, and is not kept."""

    scene: Scene
    args: Arguments
    fps: float

    @property
    def duration(self) -> float:
        clips = choose_clips(self.scene, self.args)
        return max(self.scene.clips[name] for name in clips) if clips else self.scene.duration

    def count(self) -> int:
        """The last moment is left out, so that a loop does not show it twice."""
        frames = self.duration * self.fps - 1e-3  # Files round their times.
        if frames > MAX_FRAMES:
            cause = f"{self.duration:g} seconds make more than {MAX_FRAMES:,} frames; lower --fps"
            raise FileError(f"{self.args.source}: {cause}")
        return max(math.ceil(frames), 1)

    def at(self, seconds: float) -> Scene:
        with blame(self.args.source):
            return self.scene.at(seconds, choose_clips(self.scene, self.args))

    def frames(self, count: int) -> Iterator[Scene]:
        return (self.at(frame / self.fps) for frame in range(count))

    def outline(self) -> Floats:
        """Points of poses all through it, so that a view which frames them loses nothing."""
        count = self.count()
        frames = np.unique(np.linspace(0, count - 1, min(count, _FRAMED)).round())
        each = max(_POINTS // len(frames), 8)
        outlines = (points_of(self.at(frame / self.fps)) for frame in frames)
        return np.concatenate([_thinned(points, each) for points in outlines])


def _thinned(points: Floats, count: int) -> Floats:
    """About so many, with the outermost along each axis among them."""
    ends = np.append(points.argmin(axis=0), points.argmax(axis=0))
    return np.concatenate([points[:: len(points) // count + 1], points[ends]])
