"""A camera as people ask for one: a named view, a direction to look from, or an eye and a target.

The command line and the viewer both go through here, so a command that is copied from the viewer
gives the very same rays.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

from raycast.camera import framing, views
from raycast.camera.camera import Camera
from raycast.camera.vectors import as_tuple, axis
from raycast.errors import InputError

Triple: TypeAlias = tuple[float, float, float]
Keywords: TypeAlias = dict[str, str | float | Triple]

FROM_AN_EYE = {"perspective": "look_at", "fisheye": "fisheye", "panorama": "panorama"}
"""The views that can be placed by hand, and their constructors."""


@dataclass(frozen=True)
class Placement:
    """The fields are named like the options of the command line."""

    view: str = "perspective"
    azimuth: float | None = None
    elevation: float | None = None
    eye: Triple | None = None
    target: Triple | None = None
    aim: str | None = None
    fov: float | None = None
    view_height: float | None = None

    def camera(self, subject: framing.Subject, up: str | Triple, width: int, height: int) -> Camera:
        constructor, keywords = self.call(subject, up, width, height)
        framed = [subject] * (constructor == "framing")
        camera: Camera = getattr(Camera, constructor)(*framed, **keywords)
        return camera

    def call(
        self, subject: framing.Subject, up: str | Triple, width: int, height: int
    ) -> tuple[str, Keywords]:
        """The class method of `Camera` that makes it, and its arguments apart from the subject."""
        shape = self._given("fov") | {"width": width, "height": height}
        angles = self._given("azimuth", "elevation")
        if not self._given("eye", "target", "aim", "view_height"):
            return "framing", {"view": self.view, **angles, "up": up, **shape}
        if self.view not in FROM_AN_EYE:
            raise InputError(
                f"--view {self.view} places the camera itself; leave out --eye and --target"
            )
        target = self.target or as_tuple(views.aim_point(subject, self.aim or "centre"))
        eye, up = self.eye, up if isinstance(up, str) else as_tuple(axis(up, "up"))
        if eye is None:
            turned = Placement(self.view, self.azimuth, self.elevation, fov=self.fov)
            framed = turned.camera(subject, up, width, height)
            eye = as_tuple(framed.eye)
            if angles:  # They are measured at the target. The view's own up also serves at a pole.
                distance = math.dist(eye, views.aim_point(subject)) or 1.0
                eye, up = as_tuple(target + distance * framed.basis[2]), as_tuple(framed.basis[1])
        constructor = FROM_AN_EYE[self.view] if self.view_height is None else "orthographic"
        placed: Keywords = {"eye": eye, "target": target, "up": up}
        return constructor, placed | self._given("view_height") | shape

    def _given(self, *names: str) -> Keywords:
        return {name: value for name in names if (value := getattr(self, name)) is not None}
