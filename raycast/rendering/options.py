"""What is asked of a frame, beside its camera."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from bvh.cutouts import AnyCutouts
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.frame.maps import MAPS
from raycast.scene.cutouts import holes
from raycast.scene.look import Look, usual_look
from raycast.scene.resources import Resource
from raycast.scene.scene import Scene
from raycast.validation import choice, each, flag, instance
from raycast.visibility.methods import METHODS


@dataclass(frozen=True)
class FrameOptions:
    method: str = "raycast"
    cull_backfaces: bool = False
    look: Look | None = None
    maps: tuple[str, ...] = ()  # those that workers make, beside face, depth and colour
    cutouts: bool = False
    single_sided: bool = False
    wants_color: bool = False  # With no look, each scene gets its usual one.

    @classmethod
    def checked(
        cls,
        method: str,
        cull_backfaces: bool,
        look: Look | str | None,
        heat: bool = False,
        maps: Iterable[str] | None = None,
        cutouts: bool = False,
        single_sided: bool = False,
    ) -> "FrameOptions":
        """From a user's arguments."""
        names = {choice(name, "map", MAPS) for name in each(() if maps is None else maps)}
        names |= {"heat"} if flag(heat, "heat") else set()
        if look is not None:
            look = Look(look) if isinstance(look, str) else instance(look, "look", Look)
        method, cull = choice(method, "method", METHODS), flag(cull_backfaces, "cull_backfaces")
        return cls(
            method,
            cull,
            look,
            tuple(sorted(names - {"face", "depth", "color"})),
            flag(cutouts, "cutouts"),
            flag(single_sided, "single_sided"),
            "color" in names,
        )

    @property
    def holes(self) -> Resource[AnyCutouts | None] | None:
        return holes(self.cutouts, self.single_sided) if self.cutouts or self.single_sided else None

    def for_scene(self, scene: Scene) -> "FrameOptions":
        if self.look or not self.wants_color:
            return self
        return replace(self, look=usual_look(scene.settings.look, scene.lights))

    def check_camera(self, camera: Camera) -> None:
        if self.method != "raycast" and not camera.is_linear:
            raise InputError(
                f"the method {self.method!r} projects triangles to triangles, and this camera "
                "bends straight lines; use the method 'raycast'"
            )
        if "heat" in self.maps and not (self.method == "raycast" and camera.is_linear):
            raise InputError("a heat map needs the method 'raycast' and a linear camera")
