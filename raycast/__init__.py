"""An exact ray-casting visibility engine. The names in `__all__` are its public interface.

Each is imported when it is first used, so that starting up costs only what a job needs.
"""

import importlib
from typing import TYPE_CHECKING

from raycast.errors import (
    FileError,
    InputError,
    MissingExtraError,
    RaycastError,
    RaycastWarning,
    WorkerError,
    check_bvh,
)
from raycast.version import __version__ as __version__

if TYPE_CHECKING:
    from raycast.camera import clipping, transforms
    from raycast.camera.camera import Camera
    from raycast.camera.views import sheet_cameras, turntable
    from raycast.comparison import assert_matches, compare, explain
    from raycast.comparison.crosscheck import cross_check
    from raycast.comparison.suite import assert_conforms, conformance, conformance_cases
    from raycast.dataset.flow import flow
    from raycast.dataset.job import render_to_files
    from raycast.dataset.labels import annotate
    from raycast.dataset.visible_sets import pixel_counts, visible_faces, visible_vertices
    from raycast.formats.cameras import load_bop, load_cameras
    from raycast.formats.load import load
    from raycast.formats.output.frames import save
    from raycast.formats.output.npz import load_frame
    from raycast.formats.output.svg import save_svg
    from raycast.frame.frame import Frame
    from raycast.rendering.renderer import Interrupted, Renderer, render
    from raycast.scaling.experiment import scale
    from raycast.scaling.report import ScalingReport
    from raycast.scene import shapes
    from raycast.scene.graph import Node
    from raycast.scene.light import Light
    from raycast.scene.look import Look
    from raycast.scene.material import Material, Texture
    from raycast.scene.scene import Scene
    from raycast.visibility.lines import line_drawing

# fmt: off
__all__ = [
    "Camera", "FileError", "Frame", "InputError", "Interrupted", "Light", "Look", "Material",
    "MissingExtraError", "Node", "RaycastError", "RaycastWarning", "Renderer", "ScalingReport",
    "Scene", "Texture", "WorkerError",
    "annotate", "assert_conforms", "assert_matches", "clipping", "compare", "conformance",
    "conformance_cases", "cross_check", "explain", "flow", "line_drawing",
    "load", "load_bop", "load_cameras", "load_frame",
    "pixel_counts", "render", "render_to_files", "save", "save_svg", "scale",
    "shapes", "sheet_cameras", "transforms", "turntable", "visible_faces", "visible_vertices",
]
# fmt: on

_MODULES = {"clipping": "camera", "transforms": "camera", "shapes": "scene"}
_HOMES = {
    "camera.camera": "Camera",
    "camera.views": "sheet_cameras turntable",
    "comparison": "assert_matches compare explain",
    "comparison.crosscheck": "cross_check",
    "comparison.suite": "assert_conforms conformance conformance_cases",
    "dataset.visible_sets": "pixel_counts visible_faces visible_vertices",
    "dataset.flow": "flow",
    "dataset.labels": "annotate",
    "formats.cameras": "load_bop load_cameras",
    "formats.load": "load",
    "formats.output.frames": "save",
    "formats.output.npz": "load_frame",
    "formats.output.svg": "save_svg",
    "frame.frame": "Frame",
    "rendering.renderer": "Interrupted Renderer render",
    "dataset.job": "render_to_files",
    "scaling.experiment": "scale",
    "scaling.report": "ScalingReport",
    "scene.graph": "Node",
    "scene.light": "Light",
    "scene.look": "Look",
    "scene.material": "Material Texture",
    "scene.scene": "Scene",
    "visibility.lines": "line_drawing",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'raycast' has no attribute {name!r}")
    check_bvh()
    if name in _MODULES:
        value = importlib.import_module(f"raycast.{_MODULES[name]}.{name}")
    else:
        home = next(home for home, names in _HOMES.items() if name in names.split())
        value = getattr(importlib.import_module(f"raycast.{home}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
