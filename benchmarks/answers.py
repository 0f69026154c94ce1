"""Not how fast an answer comes, but how good it is."""

import time

import numpy as np

import raycast
from benchmarks.timing import one_core
from benchmarks.workloads import Workload


def verdicts(workloads: list[Workload]) -> None:
    """Peers' face ids at 1920x1080, judged by `compare`: tie / edge / depth precision / wrong."""
    from benchmarks.embree import Embree
    from benchmarks.opengl import Mesa

    print(f"{'':22}{'Mesa':>26}{'Embree':>26}{'Embree, robust':>26}")
    for name, scene, camera in workloads:
        casters = (Embree(scene.vertices, scene.faces, robust) for robust in (False, True))
        cells = []
        for face in Mesa(scene, camera).render(), *(own.render(camera) for own in casters):
            verdict = raycast.compare(scene, camera, face=face).verdict
            counts = np.bincount(verdict.ravel(), minlength=5)[1:]
            cells.append(" / ".join(f"{count:,}" for count in counts))
        print(f"{name:22}" + "".join(f"{cell:>26}" for cell in cells))


@one_core()
def visible(workloads: list[Workload]) -> None:
    """Faces in a 1920x1080 frame, those of `visible_faces`, and those it misses of an 8K frame."""
    print(f"{'':22}{'in the frame':>14}{'visible':>10}{'missed':>10}{'seconds':>10}")
    raycast.visible_faces(*workloads[0][1:])
    for name, scene, camera in workloads:
        views = camera, camera.resized(7680, 4320)
        coarse, fine = (raycast.pixel_counts(scene, view).faces > 0 for view in views)
        start = time.perf_counter()
        found = raycast.visible_faces(scene, camera)
        counts = f"{coarse.sum():14,}{found.sum():10,}{(fine & ~found).sum():10,}"
        print(f"{name:22}{counts}{time.perf_counter() - start:10.2f}")
