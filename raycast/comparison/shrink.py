"""Shrinking a scene to the few faces that show a fault.

From one wrong frame, all that can be told is which faces bear on a wrong pixel: the right one, the
one that was drawn, and their neighbours there. With the renderer at hand, faces are instead taken
away for as long as its frames stay wrong (delta debugging: Zeller and Hildebrandt, 2002).
"""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from raycast.arrays import Indices
from raycast.comparison.case import Case, Draw, bare_scene, welded
from raycast.comparison.reference import Reference
from raycast.comparison.theirs import Theirs, drawn, normalised
from raycast.comparison.verdicts import TOUCH, Tolerances, Verdict, is_close, judge
from raycast.errors import InputError
from raycast.scene.scene import Scene

MOST_TRIALS = 400  # frames that a renderer is asked for


def subscene(scene: Scene, ids: Indices) -> Scene:
    """Some faces in the order of their ids, at exactly the same coordinates."""
    geometry, is_sphere = scene.geometry, ids >= scene.face_count
    spheres = geometry.spheres_of(ids[is_sphere]) if is_sphere.any() else ()
    return bare_scene(*welded(geometry.corners(ids[~is_sphere]).swapaxes(0, 1)), spheres)


def shrunk(reference: Reference, ids: Indices, about: str, tolerances: Tolerances) -> Case:
    scene, cull = subscene(reference.scene, ids), reference.cull_backfaces
    return Case(
        "shrunk", about, scene, reference.camera, "sound", *tolerances, cull, (*ids.tolist(),)
    )


def typical(reference: Reference, wrong: Indices) -> int:
    """Of the wrong flat pixels, the middle one on the face that has most of them."""
    face = reference.frame.face.reshape(-1)[wrong]
    faces, counts = np.unique(face, return_counts=True)
    own = wrong[face == faces[counts.argmax()]]
    return int(own[len(own) // 2])


def suspects(reference: Reference, theirs: Theirs, pixel: int, tolerances: Tolerances) -> Indices:
    """The faces that bear on one pixel, in the order of their ids."""
    at, camera = np.array([pixel]), reference.camera
    (x, y), (face, depth) = reference.centres(at), theirs.at(at)
    found = [reference.frame.face.reshape(-1)[at], *([] if face is None else [face])]
    # A leak needs the faces on both sides of an edge: without them it would be a mere crack.
    right, down = np.indices((3, 3)).reshape(2, -1) - 1
    for reach in TOUCH, tolerances.edge:
        found.append(reference.look(x + right * reach, y + down * reach)[0])
    if face is None and depth is not None:
        hits = reference.scene.cast_all(*camera.rays(x, y))
        found.append(hits.face[is_close(depth, hits.t, tolerances.depth)][:1])
    ids = np.unique(np.concatenate(found)).astype(np.intp)
    return ids[(ids >= 0) & (ids < reference.scene.geometry.id_count)]


def by_drawing(draw: Draw, reference: Reference, hint: Indices, tolerances: Tolerances) -> Indices:
    """A set of faces that `draw` gets wrong, from which no one can be taken away."""

    def is_wrong(scene: Scene) -> bool:
        answer = drawn(draw(scene, reference.camera))
        theirs, _ = normalised(*answer, reference.camera, scene.geometry.id_count)
        return Verdict.WRONG in judge(
            replace(reference, scene=scene, workers=1), theirs, tolerances
        )

    if not is_wrong(reference.scene):
        raise InputError("`draw` gets this scene right, so there is nothing to shrink")

    def shows(ids: Indices) -> bool:
        return is_wrong(subscene(reference.scene, ids))

    everything = np.arange(reference.scene.geometry.id_count)
    return minimised(hint if len(hint) and shows(hint) else everything, shows)


def minimised(ids: Indices, shows: Callable[[Indices], bool]) -> Indices:
    """Leave out runs of ids, ever shorter ones, while the rest still shows the fault."""
    run, trials = max(len(ids) // 2, 1), itertools.count(1)
    while len(ids) > 1:
        start, before = 0, len(ids)
        while start < len(ids) and run < len(ids):
            if next(trials) > MOST_TRIALS:
                return ids
            if shows(rest := np.delete(ids, slice(start, start + run))):
                ids = rest
            else:
                start += run
        if run == 1 and len(ids) == before:
            break
        run = max(min(run, len(ids)) // 2, 1)
    return ids
