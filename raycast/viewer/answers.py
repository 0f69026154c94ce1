"""The viewer's answers to the page: what there is to choose, a picture, and one pixel."""

import base64
import io
import math
import os
import threading
from dataclasses import replace
from typing import Annotated, TypeAlias

from pydantic import Field

from raycast.camera.views import VIEWS
from raycast.cores import usable_cores
from raycast.errors import InputError
from raycast.formats.output.pictures import write_picture
from raycast.frame.frame import Frame, band, picture
from raycast.frame.maps import PICTURES
from raycast.parallel.dispatch import Progress
from raycast.rendering.renderer import Renderer, render
from raycast.scene.look import STYLES, Look, casts_rays, samples_of
from raycast.scene.scene import METHODS
from raycast.validation import choice
from raycast.viewer import export
from raycast.viewer.navigation import Move, fov_of, moved
from raycast.viewer.view import Message, Source, View

Answer: TypeAlias = dict[str, object]

_GROWTH = 4  # of the samples from one stage to the next; all earlier ones cost a third of the last


class FrameRequest(Message):
    view: View
    move: Move | None = None
    stage: Annotated[int, Field(ge=0, le=32)] = 0  # 0 is a draft, and the last is the true frame
    scale: Annotated[float, Field(ge=0.01, le=1)] = 1  # of a draft's sides


class PixelRequest(Message):
    view: View
    x: Annotated[int, Field(ge=0)]
    y: Annotated[int, Field(ge=0)]


class Viewer:
    """`start` is the first view. Unless its size `is_fixed`, the page uses that of its window."""

    def __init__(self, source: Source, start: View, is_fixed: bool, workers: int | None) -> None:
        self.source, self.start, self.is_fixed = source, start, is_fixed
        # Threads, since forking a server that has several of them is not safe.
        workers = usable_cores() if workers is None else workers
        self.renderer = Renderer(source.scene, workers, executor="thread")
        self._drafter = Renderer(source.scene, 1)  # A draft is too small to share.
        self._drawing = threading.Lock()

    def choices(self) -> Answer:
        scene = self.source.scene
        return {
            "name": os.path.basename(self.source.path),
            "triangles": scene.face_count,
            "spheres": scene.geometry.sphere_count,
            "views": VIEWS,
            "cameras": list(self.source.cameras),
            "maps": sorted(PICTURES, key=lambda name: name != "color"),
            "looks": list(STYLES),
            "methods": METHODS,
            "start": self.start.model_dump(),
            "fixed": self.is_fixed,
        }

    def frame(self, request: FrameRequest, progress: Progress) -> Answer:
        """`progress` raises once nobody waits for the answer."""
        source, view = self.source, request.view
        view = moved(source, view, request.move) if request.move else view
        camera, looks = source.camera_for(view), _stages(source.look_for(view))
        stage, scale = min(request.stage, len(looks) - 1), 1 if request.stage else request.scale
        with self._drawing:
            progress(0)
            frame = (self.renderer if request.stage else self._drafter).render(
                camera.resized(*(math.ceil(side * scale) for side in (view.width, view.height))),
                view.method,
                source.cull_backfaces,
                scene=source.scene_for(view),
                look=looks[stage],
                maps=[choice(view.map, "map", PICTURES)],
                progress=progress,
            )
        return {
            "view": view.model_dump(),
            "picture": _encoded(frame, view.map, "png" if stage else "jpeg"),
            "samples": frame.samples,
            "final": stage == len(looks) - 1,
            "fov": fov_of(camera) if camera.is_linear else None,
            "command": export.as_command(source, view),
            "python": export.as_python(source, view),
            "camera_file": export.as_camera_file(source, view, camera),
        }

    def pixel(self, request: PixelRequest) -> Answer:
        """Of the frame at its full size. It does not wait for a picture that is being drawn."""
        source, view, x, y = self.source, request.view, request.x, request.y
        if x >= view.width or y >= view.height:
            raise InputError(f"the pixel {x},{y} is outside the {view.width}x{view.height} picture")
        frame = render(source.scene, source.camera_for(view), cull_backfaces=source.cull_backfaces)
        if frame.face[y, x] < 0:
            return {"face": -1}
        own = {name: band(frame, name, slice(y, y + 1))[0, x] for name in ("object", "position")}
        return {
            "face": int(frame.face[y, x]),
            "object": frame.object_names[own["object"]],
            "depth": float(frame.depth[y, x]),
            "position": own["position"].tolist(),
        }


def _stages(look: Look | None) -> list[Look | None]:
    """The look of a draft, and then of ever better pictures. The last is the look itself."""
    if look is None:
        return [None, None]
    background = STYLES[look.name].background if look.background is None else look.background
    draft = Look("flat" if look.name == "flat" else "preview", samples=1, background=background)
    if not casts_rays(look):
        return [draft, look]
    counts, most = (_GROWTH**k for k in range(5)), samples_of(look) // _GROWTH
    rough = (replace(look, samples=n, denoise=False, time_limit=None) for n in counts if n <= most)
    return [draft, draft, *rough, look]


def _encoded(frame: Frame, name: str, encoding: str) -> str:
    write_picture(picture(frame, name), file := io.BytesIO(), f"view.{encoding}")
    return base64.b64encode(file.getvalue()).decode()
