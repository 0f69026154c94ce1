"""How a picture is shaded."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from raycast.checks import choice, number, whole
from raycast.scene.material import Color, as_color

LOOKS = ("flat", "preview", "lit", "clay", "studio")
MAX_BOUNCES = 32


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
    bounces: int = 8  # of mirrors and glass
    aperture: float = 0.0  # the diameter of a thin lens, in scene units
    focus: float | None = None  # the depth that is sharp; by default that of the picture's centre
    up: str = "y"  # the world's up axis, for the ground and the look's own lights

    def __post_init__(self) -> None:
        choice(self.name, "look", LOOKS)
        choice(self.up, "up axis", ("y", "z"))
        whole(self.seed, "seed", 0, 2**32 - 1)
        whole(self.bounces, "bounces", 0, MAX_BOUNCES)
        number(self.exposure, "exposure", -64, 64)
        number(self.crease, "crease", 0, 180)
        number(self.aperture, "aperture", 0)
        if self.samples is not None:
            whole(self.samples, "samples", 1, 2**20)
        if self.background is not None:
            vars(self)["background"] = as_color(self.background, "background")
        if self.occlusion is not None:
            number(self.occlusion, "occlusion", 0, float("inf"))
        if self.focus is not None:
            number(self.focus, "focus", 1e-30)


def usual_look(scene: Any) -> Look:
    """The one that a scene's file asks for; else its own lights if it has any."""
    name = "lit" if scene.lights else "preview"
    return scene.settings.look or Look(name, up=scene.settings.up)
