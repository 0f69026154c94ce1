"""What the viewer was started on, and what the page may ask to see of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from raycast.camera.camera import Camera
from raycast.camera.placement import Placement, Triple
from raycast.scene.look import Look, usual_look
from raycast.scene.scene import Scene
from raycast.validation import choice

MAX_SIDE = 4096
Side = Annotated[int, Field(ge=1, le=MAX_SIDE)]


class Message(BaseModel):
    """A part of a request. Whatever does not fit its fields is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class View(Message):
    """All that the page chooses."""

    placement: Placement = Placement()
    camera: str | None = None  # One of the file's, in place of the placement.
    up: str | Triple = "y"
    width: Side = 960
    height: Side = 540
    map: str = "color"
    look: str = "preview"
    method: str = "raycast"


@dataclass(frozen=True)
class Source:
    """The scene, and the options that stay as they were on the command line."""

    path: str
    scene: Scene  # with its file's own up
    cameras: Mapping[str, Camera]
    calibration: str | None = None  # the file that those came from, unless it is the scene's
    radius: float | None = None
    time: float | None = None
    clips: list[str] | None = None
    near: float | None = None
    far: float | None = None
    cull_backfaces: bool = False

    @property
    def limits(self) -> dict:
        given = {"near": self.near, "far": self.far}
        return {name: value for name, value in given.items() if value is not None}

    def scene_for(self, view: View) -> Scene:
        return self.scene if view.up == self.scene.up else self.scene.with_up(view.up)

    def camera_for(self, view: View) -> Camera:
        if view.camera is None:
            camera = view.placement.camera(self.scene, view.up, view.width, view.height)
        else:
            camera = self.cameras[choice(view.camera, "camera", self.cameras)]
        return replace(camera.resized(view.width, view.height), **self.limits)

    def look_for(self, view: View) -> Look | None:
        """A map other than colour needs none."""
        scene = self.scene_for(view)
        return (
            usual_look(scene.settings.look, scene.lights, view.look)
            if view.map == "color"
            else None
        )
