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
    """How a picture is shaded: a named look, and changes to it.

    An option that is left at None takes the named look's own value.

    Attributes:
        name: "flat", "preview", "lit", "studio", "clay" or "path".
        samples: The samples of each pixel. They smooth edges, soft shadows and blur, and memory
            does not grow with them.
        seed: Another seed gives other noise.
        exposure: How many stops brighter the picture is. A plain background stays as it is.
        background: The colour that rays show when they miss.
        transparent: Whether the background is left out. Mirrors and glass still show it.
        shadows: Whether lights cast shadows.
        occlusion: How far away a surface blocks ambient light; 0 turns that off. Where a look has
            it, it is a quarter of the scene's diagonal, and less for a camera inside the scene.
        ground: Whether a plane under the scene catches shadows. Only they show, on the background
            or as alpha, and they fade out at the picture's border.
        crease: Where a mesh has no normals and is not from glTF, edges gentler than so many degrees
            are smoothed. Vertices at one place count as one.
        bounces: The most bounces, up to 32, off mirrors and glass, or for "path" of all light. A
            ray also passes at most 64 see-through faces.
        aperture: The diameter of a thin lens in scene units, for depth of field. It raises the
            usual number of samples to 64.
        focus: The depth that is sharp. By default it is that of the picture's middle.
        up: The way that the ground and the look's own lights face: "y", "z" or a vector. By default
            it is the scene's.
        tone: The curve that fits bright light into 8 bits: "clip", "neutral", "aces" or "reinhard".
        denoise: Whether Intel Open Image Denoise removes the noise. That needs the extra `denoise`.
        time_limit: The seconds after which no more samples are taken.
    """

    name: str = "lit"
    _: KW_ONLY
    samples: int | None = None
    seed: int = 0
    exposure: float = 0.0
    background: Color | None = None
    transparent: bool = False
    shadows: bool | None = None
    occlusion: float | None = None
    ground: bool | None = None
    crease: float = 40.0
    bounces: int = 8
    aperture: float = 0.0
    focus: float | None = None
    up: str | Sequence[float] | Floats | None = None
    tone: str = "clip"
    denoise: bool = False
    time_limit: float | None = None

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
