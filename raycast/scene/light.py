"""Lights. A white matt surface under irradiance E has the radiance E/π; 1 is a white pixel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from raycast.camera.vectors import as_tuple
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
    """A source of light. Make one with a class method, and pass it to `Scene.with_lights`.

    Attributes:
        kind: The name of the method that made it.
        color: Its colour and strength, as that method describes.
        position: Where a point, a spot or an area light is.
        direction: The way that its light travels, as a unit vector.
        size: What softens its shadows: a radius, or for a directional light an angle.
        cone: The half angles within which a spot has its full strength, and any at all.
        edges: The two edges of an area light.
        image: The panorama of an environment.
        rotation: The degrees by which an environment is turned.
    """

    kind: str
    color: Color
    position: Point = _ZERO
    direction: Point = _ZERO
    size: float = 0.0
    cone: tuple[float, float] = (180.0, 180.0)
    edges: tuple[Point, Point] = (_ZERO, _ZERO)
    image: Environment | None = None
    rotation: float = 0.0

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
        """Make light that has the radiance `color` from every direction."""
        return cls("ambient", as_color(color, "color"))

    @classmethod
    def directional(cls, direction: ArrayLike, color: ArrayLike, *, angle: float = 0) -> "Light":
        """Make a sun with the irradiance `color`. `angle`, its diameter, softens its shadows."""
        size = number(angle, "angle", 0, 120)
        return cls("directional", as_color(color, "color"), direction=_unit(direction), size=size)

    @classmethod
    def point(cls, position: ArrayLike, color: ArrayLike, *, radius: float = 0) -> "Light":
        """Make a bulb with the irradiance `color` at a distance of 1. `radius` softens shadows."""
        place = as_tuple(shaped(position, "position", 3))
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
        """Make a bulb that shines up to `angle` off its axis, and fades over the share `blend`."""
        bulb, outer = cls.point(position, color, radius=radius), number(angle, "angle", 0, 180)
        cone = outer * (1 - number(blend, "blend", 0, 1)), outer
        return cls("spot", bulb.color, bulb.position, _unit(direction), bulb.size, cone)

    @classmethod
    def area(cls, position: ArrayLike, u: ArrayLike, v: ArrayLike, color: ArrayLike) -> "Light":
        """Make a panel around `position`, with the edges u and v, that shines towards u × v.

        `color` is its radiance. The camera does not see the panel itself.
        """
        u, v = shaped(u, "u", 3), shaped(v, "v", 3)
        place, direction = as_tuple(shaped(position, "position", 3)), _unit(np.cross(u, v), "u × v")
        return cls(
            "area", as_color(color, "color"), place, direction, edges=(as_tuple(u), as_tuple(v))
        )

    @classmethod
    def environment(
        cls, image: PathLike | ArrayLike, color: ArrayLike = 1, *, rotation: float = 0
    ) -> "Light":
        """Make light from far away, out of an equirectangular panorama.

        `image` is a Radiance .hdr file, an OpenEXR .exr file, or an array (H, W, 3) of radiance,
        and `color` multiplies it. Its top row is up, and its middle lies ahead of the front view,
        until `rotation` turns it counter-clockwise by so many degrees.
        """
        tint, angle = as_color(color, "color"), number(rotation, "rotation")
        return cls("environment", tint, image=Environment(image), rotation=angle)


def _unit(vector: ArrayLike, name: str = "direction") -> Point:
    vector = shaped(vector, name, 3)
    if not (length := np.linalg.norm(vector)):
        raise InputError(f"{name} must not be zero")
    return as_tuple(vector / length)
