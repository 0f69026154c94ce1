"""How a picture is shaded."""

from collections.abc import Sequence, Sized
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from raycast.arrays import Floats
from raycast.camera.vectors import axis
from raycast.scene.material import Color, as_shade
from raycast.validation import choice, flag, number, whole

MAX_BOUNCES = 32
MAX_SAMPLES = 2**20
TONES = "clip", "neutral", "aces", "reinhard"
SLATE, _WHITE, _BLACK = (0.026, 0.032, 0.045), (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)


class Style(NamedTuple):
    samples: int
    shadows: bool
    occlusion: bool
    ground: bool
    background: tuple[float, float, float]


STYLES = {
    "flat": Style(4, False, False, False, SLATE),
    "preview": Style(4, False, False, False, SLATE),
    "lit": Style(16, True, False, False, _BLACK),
    "clay": Style(32, True, True, True, _WHITE),
    "studio": Style(32, True, True, True, _WHITE),
    "path": Style(64, True, False, False, _BLACK),
}


@dataclass(frozen=True)
class Look:
    """A named look, and changes to it. An option left at None takes the look's own value."""

    name: str = "lit"
    _: KW_ONLY
    samples: int | None = None  # for each pixel
    seed: int = 0
    exposure: float = 0.0  # in stops
    background: Color | None = None  # linear RGB
    transparent: bool = False  # leave the background out
    shadows: bool | None = None
    occlusion: float | None = None  # how far away a surface blocks ambient light; 0 is off
    ground: bool | None = None  # catch shadows on a plane under the scene
    crease: float = 40.0  # degrees; smooth over gentler edges, where the mesh has no normals
    bounces: int = 8  # of mirrors and glass; for "path", of all light after the first surface
    aperture: float = 0.0  # the diameter of a thin lens, in scene units
    focus: float | None = None  # the depth that is sharp; by default that of the picture's centre
    # "y", "z" or a vector, for the ground and its own lights; else the scene's.
    up: str | Sequence[float] | Floats | None = None
    tone: str = "clip"  # the curve that takes radiance to the range of an 8-bit picture
    denoise: bool = False  # through Intel Open Image Denoise
    time_limit: float | None = None  # in seconds; the picture may then have fewer samples

    def __post_init__(self) -> None:
        choice(self.name, "look", STYLES)
        if self.up is not None:
            vars(self)["up"] = tuple(axis(self.up, "up").tolist())
        flag(self.transparent, "transparent")
        flag(self.denoise, "denoise")
        choice(self.tone, "tone curve", TONES)
        if self.time_limit is not None:
            number(self.time_limit, "time_limit", 1e-3)
        for name in "shadows", "ground":
            if getattr(self, name) is not None:
                flag(getattr(self, name), name)
        whole(self.seed, "seed", 0, 2**32 - 1)
        whole(self.bounces, "bounces", 0, MAX_BOUNCES)
        number(self.exposure, "exposure", -64, 64)
        number(self.crease, "crease", 0, 180)
        number(self.aperture, "aperture", 0)
        if self.samples is not None:
            whole(self.samples, "samples", 1, MAX_SAMPLES)
        if self.background is not None:
            vars(self)["background"] = as_shade(self.background, "background")
        if self.occlusion is not None:
            number(self.occlusion, "occlusion", 0, float("inf"))
        if self.focus is not None:
            number(self.focus, "focus", 1e-30)


def usual_look(asked: Look | None, lights: Sized, name: str | None = None) -> Look:
    """The one that a scene's file asks for; else its own lights if it has any.

    Another `name` than that look's starts afresh.
    """
    look = asked or Look(usual_name(lights))
    return Look(name) if name and name != look.name else look


def usual_name(lights: Sized | None) -> str:
    return "lit" if lights else "preview"


def samples_of(look: Look) -> int:
    """Blur needs more of them. With a time limit and no number, a path tracer takes all it can."""
    usual = MAX_SAMPLES if look.time_limit and look.name == "path" else STYLES[look.name].samples
    return int(look.samples or max(usual, 64 * bool(look.aperture)))


def casts_rays(look: Look | None) -> bool:
    """Whether it is sure to cast more rays than the camera's: for shadows, or for paths."""
    return look is not None and (STYLES[look.name].shadows or bool(look.shadows or look.ground))
