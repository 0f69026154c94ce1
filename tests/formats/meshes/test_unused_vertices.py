"""Scanners write NaN where they saw nothing, and leave those vertices out of their faces."""

import numpy as np
import pytest

import raycast
from raycast import Camera, Node, Scene
from tests.formats.builders import INDICES, XYZ, Gltf, ply

pytestmark = pytest.mark.filterwarnings("error")
FACES = [[1, 2, 3], [1, 3, 4]]


def points(bad):
    return [[bad, 0, 0], [0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0]]


def files(bad, first=1):
    text, quad = "\n".join(" ".join(map(str, point)) for point in points(bad)), [first, 2, 3, 4]
    return {
        "a.obj": "v " + text.replace("\n", "\nv ") + f"\nf {first + 1} 3 4 5",
        "a.off": f"OFF 5 1 0\n{text}\n4 {first} 2 3 4",
        "a.ply": ply("ascii", ("vertex", XYZ, points(bad)), ("face", INDICES, [[quad]])),
        "b.ply": ply(
            "binary_big_endian", ("vertex", XYZ, points(bad)), ("face", INDICES, [[quad]])
        ),
        "a.glb": Gltf(points(bad), [first, 2, 3, 1, 3, 4]).glb(),
    }


@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38])
@pytest.mark.parametrize("name", files(0))
def test_only_a_vertex_that_is_used_must_be_finite(read, refused, name, bad):
    scene = read(name, files(bad)[name])
    assert scene.faces.tolist() == FACES
    assert np.isnan(scene.vertices[0]).all() and scene.vertices[1:].tolist() == points(0)[1:]
    refused(name, files(bad, 0)[name], "vertex 0 .*must be finite")


def test_every_job_passes_over_it():
    def answers(bad):
        mesh = Scene.from_arrays(points(bad), FACES, normals=np.add(points(bad), (0, 0, 9)))
        scene = Scene.from_nodes(
            [Node("a", mesh), Node("b", Scene.from_arrays(points(bad), FACES))]
        )
        camera = Camera.framing(scene, width=20, height=20)
        frame = raycast.render(scene, camera, look="studio")
        assert raycast.cross_check(scene, camera).identical
        return [
            frame,
            raycast.explain(scene, camera, 10, 10),
            raycast.compare(scene, camera, face=np.roll(frame.face, 1), edge=1).verdict.tolist(),
            raycast.line_drawing(scene, camera, fill=True).points.tolist(),
            raycast.visible_vertices(scene, camera).tolist(),
            raycast.visible_faces(scene, camera).tolist(),
        ]

    assert answers(np.nan) == answers(1)
