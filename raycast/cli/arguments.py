"""What was said on the command line."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from raycast.errors import InputError

Triple: TypeAlias = tuple[float, float, float]
Pair: TypeAlias = tuple[int, int]
Names: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class Arguments:
    """A field for each option of any command. It is None if the option was not given."""

    source: str
    outputs: Names = ()
    output: str | None = None  # of a command that has only one
    method: str | None = None
    cull_backfaces: bool | None = None
    cutouts: bool | None = None
    single_sided: bool | None = None

    # The input
    radius: float | None = None
    time: float | None = None
    clips: Names = ()

    # The camera
    size: Pair | None = None
    azimuth: float | None = None
    elevation: float | None = None
    eye: Triple | None = None
    target: Triple | None = None
    aim: str | None = None
    up: str | Triple | None = None
    fov: float | None = None
    view_height: float | None = None
    near: float | None = None
    far: float | None = None
    view: str | None = None
    camera: str | None = None
    calibration: str | None = None

    # The workers
    workers: int | None = None
    executor: str | None = None
    schedule: str | None = None
    tile_size: Pair | None = None
    start_method: str | None = None
    scheduler: str | None = None

    # The look
    look: str | None = None
    samples: int | None = None
    seed: int | None = None
    exposure: float | None = None
    background: str | Triple | None = None
    transparent: bool | None = None
    shadows: bool | None = None
    ground: bool | None = None
    occlusion: float | None = None
    crease: float | None = None
    bounces: int | None = None
    aperture: float | None = None
    environment: str | None = None
    tone: str | None = None
    denoise: bool | None = None
    time_limit: float | None = None
    focus: float | None = None

    # render
    turntable: int | None = None
    cameras: str | None = None
    models: str | None = None
    animate: bool | None = None
    fps: float | None = None
    depth_scale: float | None = None
    maps: Names | None = None
    stats: bool | None = None

    # check
    against: Names | None = None
    edge: float | None = None
    depth_tolerance: float | None = None
    explain: Pair | None = None
    shrink: str | None = None

    # view
    port: int | None = None
    no_browser: bool | None = None

    # lines
    hidden: str | None = None
    fill: bool | None = None

    # scale
    counts: tuple[int, ...] | None = None  # of workers
    tile_sizes: tuple[Pair | None, ...] | None = None
    schedules: Names | None = None
    executors: Names | None = None
    modes: Names | None = None
    warmups: int | None = None
    repeats: int | None = None
    frames: int | None = None

    def given(self, *names: str) -> dict[str, Any]:
        """Those of them that were given, so that a function keeps its defaults for the rest."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def refuse_any(self, names: Iterable[str], cause: str) -> None:
        for name in self.given(*names):
            raise InputError(f"{cause}; leave out --{name.replace('_', '-')}")

    def refuse_with(self, name: str, others: Iterable[str]) -> None:
        """An option is never ignored."""
        if self.given(name) and (clash := list(self.given(*others))):
            first, second = (word.replace("_", "-") for word in (name, clash[0]))
            raise InputError(f"--{first} and --{second} cannot be used together")
