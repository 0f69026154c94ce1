"""Direct light and path tracing on a matt scene, against Mitsuba 3: the picture, and the time."""

import ctypes
import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import drjit
import mitsuba
import numpy as np

import raycast
from benchmarks.timing import Table, Unavailable, one_core
from benchmarks.workloads import Workload, write_obj
from raycast import Camera, Light, Look, Material, Scene

WIDTH, HEIGHT, SAMPLES, FOV = 320, 240, 16, 40
ALBEDO, RADIANCE = 0.7, 12.0
EYE, TARGET = (1.0, 1.3, 2.2), (0.0, 0.35, 0.0)
PANEL, HALF = (0.9, 2.5, 0.5), 0.5  # a square that faces down, out of view
BOUNCES = 5
INTEGRATORS = {
    "lit": {"type": "direct", "emitter_samples": 1, "bsdf_samples": 0},
    "path": {"type": "path", "max_depth": BOUNCES + 2},
}
SAMPLER = {"type": "multijitter", "sample_count": SAMPLES}  # less noisy than its default
BLACK = {"type": "diffuse", "reflectance": 0.0}


def _staged(mesh: Scene) -> Scene:
    """At unit size on a floor, in the float32 that Mitsuba holds."""
    low, high = mesh.bounds
    foot = (low + high) / 2 * (1, 0, 1) + low * (0, 1, 0)
    floor = raycast.shapes.plane(8)
    vertices = np.vstack(
        [(mesh.vertices - foot) / (high - low).max() + (0, 1e-3, 0), floor.vertices]
    )
    faces = np.vstack([mesh.faces, floor.faces + len(mesh.vertices)])
    scene = Scene.from_arrays(vertices.astype(np.float32), faces, material=Material(color=ALBEDO))
    return scene.with_lights([Light.area(PANEL, (2 * HALF, 0, 0), (0, 0, 2 * HALF), RADIANCE)])


def _set_up_mitsuba() -> None:
    """Where our kernels are held to AVX2, so are its. Python has no way to ask for that."""
    mitsuba.set_variant("llvm_ad_rgb")
    if drjit.detail.llvm_version()[0] < 17:  # It aborts on the path tracer's code.
        raise Unavailable("Mitsuba needs a newer libLLVM; DRJIT_LIBLLVM_PATH names one")
    drjit.set_thread_count(1)
    if os.environ.get("NUMBA_CPU_NAME") == "haswell":
        core = ctypes.CDLL(str(Path(drjit.__file__).with_name("libdrjit-core.so")))
        core._Z19jit_llvm_set_targetPKcS0_j(b"haswell", b"+fma", 8)


def _theirs(scene: Scene, look: str) -> Any:
    """For direct light, one sample of the light and none of the surface, as ours takes."""
    place = mitsuba.ScalarTransform4f()
    with tempfile.TemporaryDirectory() as folder:
        path = write_obj(scene, folder)
        matt = {"type": "twosided", "side": {"type": "diffuse", "reflectance": ALBEDO}}
        film = {"type": "hdrfilm", "width": WIDTH, "height": HEIGHT, "rfilter": {"type": "box"}}
        lens = {"fov": FOV, "fov_axis": "y", "to_world": place.look_at(EYE, TARGET, (0, 1, 0))}
        panel = place.translate(PANEL).rotate((1, 0, 0), 90).scale(HALF)
        glow = {"type": "area", "radiance": {"type": "rgb", "value": RADIANCE}}
        loaded = mitsuba.load_dict(
            {
                "type": "scene",
                "integrator": INTEGRATORS[look],
                "sensor": {"type": "perspective", "film": film, "sampler": SAMPLER, **lens},
                "mesh": {"type": "obj", "filename": str(path), "face_normals": True, "bsdf": matt},
                "panel": {"type": "rectangle", "to_world": panel, "emitter": glow, "bsdf": BLACK},
            }
        )
    return lambda samples, seed=0: np.array(mitsuba.render(loaded, spp=samples, seed=seed))[..., 0]


def _ours(scene: Scene, name: str, samples: int, seed: int = 0) -> Any:
    camera = Camera.look_at(EYE, TARGET, fov=FOV, width=WIDTH, height=HEIGHT)
    look = Look(name, samples=samples, seed=seed, crease=0, bounces=BOUNCES)
    return raycast.render(scene, camera, look=look).color[..., 0]


def _variance(render: Any) -> float:
    return float(np.mean((render(SAMPLES, 1) - render(SAMPLES, 2)) ** 2))


def _compare(ours: Any, theirs: Any) -> None:
    """Two seeds of each give the noise. A true difference would stand out above it."""
    a, b = ([render(256, seed) for seed in (1, 2)] for render in (ours, theirs))
    difference, noise = (a[0] + a[1] - b[0] - b[1]) / 2, (a[0] - a[1] + b[0] - b[1]) / 2
    rms = [float(np.sqrt(np.mean(own**2))) for own in (difference, noise)]
    worst = [float(np.abs(own).max()) for own in (difference, noise)]
    print(
        f"  pixel by pixel at 512 samples: RMS difference {rms[0]:.5f}, noise {rms[1]:.5f}; "
        f"worst {worst[0]:.3f}, noise {worst[1]:.3f}; mean brightness {b[0].mean():.3f}"
    )
    if rms[0] > 1.2 * rms[1]:
        raise RuntimeError("the pictures differ by more than their noise")


@one_core()
def shading(workloads: list[Workload]) -> None:
    """One area light, 320x240, 16 samples, one thread."""
    _set_up_mitsuba()
    scenes = {name: _staged(scene) for name, scene, _ in workloads}
    for look in INTEGRATORS:
        table = Table(look, "Mitsuba")
        for name, scene in scenes.items():
            ours, theirs = partial(_ours, scene, look), _theirs(scene, look)
            note = f"its variance is {_variance(theirs) / _variance(ours):.2f} times ours"
            table.race(name, partial(ours, SAMPLES), partial(theirs, SAMPLES), note)
            if name == workloads[0].name:
                _compare(ours, theirs)
        table.conclude()
