"""Tiny jobs whose only purpose is to compile kernels.

A kernel is compiled for the types of its arguments, and not for their sizes. So a few pixels of a
small scene compile all that the same job needs for a large one, and leave it in the cache on disk.
There are two types of scene: one mesh of triangles, and instances of meshes and spheres.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import raycast
from raycast import Camera, Light, Look, Material, Node, Scene, Texture, shapes, transforms
from raycast.frame.maps import MAPS, PICTURES
from raycast.scene.mesh import Mesh
from raycast.scene.scene import METHODS
from raycast.scene.tables import stored

Rehearsal = Callable[[], object]


def is_instanced(scene: Scene) -> bool:
    return not isinstance(stored(scene.geometry), Mesh)


def _stage(
    instanced: bool, material: Material | None = None, view: str = "perspective"
) -> tuple[Scene, Camera]:
    ring = shapes.torus(segments=24)
    uvs = ring.vertices[:, ::2]
    scene = Scene.from_arrays(ring.vertices, ring.faces, uvs=uvs, material=material)
    if instanced:
        aside = transforms.translate((0.5, 0.1, 0))
        ball = Node("ball", Scene.from_spheres([0, 0.3, 0], 0.2))
        scene = Scene.from_nodes([Node("a", scene), Node("b", scene, transform=aside), ball])
    return scene, Camera.framing(scene, view, width=32, height=24)


def faces(instanced: bool, method: str = "raycast") -> None:
    raycast.render(*_stage(instanced), method)


def rays(instanced: bool) -> None:
    """Those of shadows and reflections."""
    from raycast.scene.tracing import StreamTracer
    from raycast.visibility.lens_rays import pixel_rays

    scene, camera = _stage(instanced)
    tracer, some = StreamTracer(scene.bvh), pixel_rays(camera, np.ones(1), np.ones(1), False)
    tracer.exact.nearest(some)
    tracer.nearest(some)


def _looks(instanced: bool) -> None:
    from raycast.shading.film import add_guides
    from raycast.shading.waves import empty_wave

    image = Texture(np.full((4, 4, 4), 200, np.uint8))
    rich = Material(texture=image, emission=(1, 1, 1), glass=0.5, metallic=0.5, roughness=0.5)
    for material in None, Material(texture=image), Material(glass=1), rich:
        scene, camera = _stage(instanced, material)
        for name in "preview", "studio", "path":
            raycast.render(scene, camera, workers=2, executor="thread", look=Look(name, samples=2))
    sky = Light.environment(np.ones((2, 4, 3)))
    raycast.render(scene.with_lights(sky), camera, look=Look("path", samples=1, aperture=0.1))
    add_guides(empty_wave(), 0, np.zeros((1, 6)))  # The denoiser itself may not be installed.


def _cutouts(instanced: bool) -> None:
    image = Texture(np.arange(64, dtype=np.uint8).reshape(4, 4, 4) * 4)
    for view in "perspective", "fisheye":
        raycast.cross_check(
            *_stage(instanced, Material(texture=image, alpha_mode="mask"), view), cutouts=True
        )


def _lenses(instanced: bool) -> None:
    raycast.cross_check(*_stage(instanced, view="fisheye"))


def _files(instanced: bool) -> None:
    scene, camera = _stage(instanced)
    frame = raycast.render(scene, camera, maps=[name for name in MAPS if name != "color"])
    for dtype in np.float32, np.float64:
        frame.interpolate(np.zeros(scene.geometry.vertex_count, dtype))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind in *PICTURES, "depth16", "mask":
            raycast.save(frame, folder / f"a.{kind}.png")
        outputs = [folder / own for own in ("#.png", "#.npz", "#.flo", "a.coco.json")]
        with raycast.Renderer(scene, 1) as renderer:
            raycast.render_to_files(renderer, raycast.turntable(camera, scene, 2), outputs)
        (folder / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
        raycast.load(folder / "a.obj")
        (folder / "a.hdr").write_bytes(b"#?RADIANCE\n\n-Y 1 +X 2\n" + b"\x80" * 8)
        Light.environment(folder / "a.hdr")


def _queries(instanced: bool) -> None:
    scene, camera = _stage(instanced)
    y, x = np.indices((256, 256)).reshape(2, -1) + 0.5
    scene.cast(*camera.resized(256, 256).rays(x, y))
    scattered = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 1 << 20, 3))
    scene.cast(*scattered)  # So many that they get a tree of their own.
    scene.cast_all(*scattered[:, :9])
    scene.signed_distance(scattered[0, :9])


def _judging(instanced: bool) -> None:
    scene, camera = _stage(instanced)
    frame = raycast.render(scene, camera)
    raycast.compare(scene, camera, face=frame.face[::-1], depth=frame.depth[::-1])
    raycast.visible_faces(scene, camera)
    raycast.visible_vertices(scene, camera)


def _lines() -> None:
    scene, camera = _stage(False)
    raycast.line_drawing(scene, camera, fill=True)


def everything() -> list[Rehearsal]:
    """Those that others depend on come first, so that few processes wait for the same kernel."""
    first = [partial(faces, own, method) for method in METHODS for own in (False, True)]
    others = rays, _looks, _lenses, _cutouts, _queries, _files, _judging
    return [*first, *(partial(job, own) for job in others for own in (False, True)), _lines]
