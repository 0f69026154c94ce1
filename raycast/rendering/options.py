"""What is asked of a frame, beside its camera."""

from dataclasses import dataclass

from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.scene.look import Look
from raycast.validation import choice, flag, instance
from raycast.visibility.methods import METHODS


@dataclass(frozen=True)
class FrameOptions:
    method: str = "raycast"
    cull_backfaces: bool = False
    look: Look | None = None
    heat: bool = False

    @classmethod
    def checked(
        cls, method: str, cull_backfaces: bool, look: Look | str | None, heat: bool = False
    ) -> "FrameOptions":
        """From a user's arguments."""
        if look is not None:
            look = Look(look) if isinstance(look, str) else instance(look, "look", Look)
        method, cull = choice(method, "method", METHODS), flag(cull_backfaces, "cull_backfaces")
        return cls(method, cull, look, flag(heat, "heat"))

    def check_camera(self, camera: Camera) -> None:
        if self.method != "raycast" and not camera.is_linear:
            raise InputError(
                f"the method {self.method!r} projects triangles to triangles, and this camera "
                "bends straight lines; use the method 'raycast'"
            )
        if self.heat and not (self.method == "raycast" and camera.is_linear):
            raise InputError("a heat map needs the method 'raycast' and a linear camera")
