"""Lights. A white matt surface under irradiance E has the radiance E/π; 1 is a white pixel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.errors import InputError
from raycast.files import PathLike
from raycast.scene.environment import Environment
from raycast.scene.material import Color, as_color
from raycast.validation import choice, number, shaped

Point = tuple[float, float, float]
KINDS = "ambient", "directional", "point", "spot", "area", "environment"
_ZERO = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Light:
    """Make one with `ambient`, `directional`, `point`, `spot`, `area` or `environment`."""

    kind: str
    color: Color
    position: Point = _ZERO
    direction: Point = _ZERO  # the way the light travels, of unit length
    size: float = 0.0  # what softens shadows: a radius, or for a directional light an angle
    cone: tuple[float, float] = (180.0, 180.0)  # half angles: full strength, and none
    edges: tuple[Point, Point] = (_ZERO, _ZERO)
    image: Environment | None = None
    rotation: float = 0.0  # of an environment, in degrees

    def __post_init__(self) -> None:
        choice(self.kind, "kind of light", KINDS)
        vars(self)["color"] = as_color(self.color, "color")
        number(self.size, "size", 0)
        number(self.rotation, "rotation")
        if (self.kind == "environment") != isinstance(self.image, Environment):
            raise InputError("only an environment has an image; make it with Light.environment")
        for name, shape in ("position", [3]), ("direction", [3]), ("cone", [2]), ("edges", [2, 3]):
            shaped(getattr(self, name), name, *shape)

    @classmethod
    def ambient(cls, color: ArrayLike) -> "Light":
        """The same radiance from every direction."""
        return cls("ambient", as_color(color, "color"))

    @classmethod
    def directional(cls, direction: ArrayLike, color: ArrayLike, *, angle: float = 0) -> "Light":
        """A sun. `color` is its irradiance, and `angle` its apparent diameter in degrees."""
        size = number(angle, "angle", 0, 120)
        return cls("directional", as_color(color, "color"), direction=_unit(direction), size=size)

    @classmethod
    def point(cls, position: ArrayLike, color: ArrayLike, *, radius: float = 0) -> "Light":
        """A bulb. `color` is its irradiance at a distance of 1."""
        place = _point(shaped(position, "position", 3))
        return cls("point", as_color(color, "color"), place, size=number(radius, "radius", 0))

    @classmethod
    def spot(
        cls,
        position: ArrayLike,
        direction: ArrayLike,
        color: ArrayLike,
        *,
        angle: float = 30,
        blend: float = 0.2,
        radius: float = 0,
    ) -> "Light":
        """A bulb that shines up to `angle` off its axis, fading over the share `blend` of it."""
        bulb, outer = cls.point(position, color, radius=radius), number(angle, "angle", 0, 180)
        cone = outer * (1 - number(blend, "blend", 0, 1)), outer
        return cls("spot", bulb.color, bulb.position, _unit(direction), bulb.size, cone)

    @classmethod
    def area(cls, position: ArrayLike, u: ArrayLike, v: ArrayLike, color: ArrayLike) -> "Light":
        """A panel centred on `position`, with edges u and v, that shines towards u × v.

        `color` is its radiance. The panel itself is not seen.
        """
        u, v = shaped(u, "u", 3), shaped(v, "v", 3)
        place, direction = _point(shaped(position, "position", 3)), _unit(np.cross(u, v), "u × v")
        return cls("area", as_color(color, "color"), place, direction, edges=(_point(u), _point(v)))

    @classmethod
    def environment(
        cls, image: PathLike | ArrayLike, color: ArrayLike = 1, *, rotation: float = 0
    ) -> "Light":
        """Light from far away, as an equirectangular panorama: .hdr, .exr, or (H, W, 3) radiance.

        Its top row is up, and its middle lies ahead of the front view, until `rotation` turns it
        counter-clockwise by so many degrees. `color` multiplies it.
        """
        tint, angle = as_color(color, "color"), number(rotation, "rotation")
        return cls("environment", tint, image=Environment(image), rotation=angle)


def _point(vector: Floats) -> Any:
    return tuple(vector.tolist())


def _unit(vector: ArrayLike, name: str = "direction") -> Point:
    vector = shaped(vector, name, 3)
    if not (length := np.linalg.norm(vector)):
        raise InputError(f"{name} must not be zero")
    return _point(vector / length)
