"""Real renderers: OpenGL's z-buffer and Embree."""

import numpy as np
import pytest

from raycast import assert_matches
from tests.comparison.other import still_life, view

SCENE, NEAR, FAR = still_life(), 0.01, 20
CAMERA = view(640, 480, near=NEAR, far=FAR)


@pytest.fixture
def context():
    moderngl = pytest.importorskip("moderngl")
    try:
        context = moderngl.create_standalone_context(backend="egl")
    except Exception as error:
        pytest.skip(f"OpenGL cannot start: {error}")
    context.enable(moderngl.DEPTH_TEST)
    yield context
    context.release()


def test_opengl(context):
    program = context.program(
        "#version 330\nuniform mat4 clip; in vec3 point;"
        "void main() { gl_Position = clip * vec4(point, 1); }",
        "#version 330\nout int face; void main() { face = gl_PrimitiveID + 1; }",
    )
    camera_from_world, clip_from_camera = CAMERA.to_opengl()
    program["clip"].write((clip_from_camera @ camera_from_world).T.astype("f4").tobytes())
    ids, z = context.texture((640, 480), 1, dtype="i4"), context.depth_texture((640, 480))
    target = context.framebuffer(ids, z)
    target.use()
    target.clear()
    corners = context.buffer(SCENE.vertices[SCENE.faces].astype("f4"))
    context.vertex_array(program, corners, "point").render()
    face = np.frombuffer(ids.read(), "i4").reshape(480, 640)[::-1] - 1
    stored = np.frombuffer(z.read(), "f4").reshape(480, 640)[::-1].astype(float)
    depth = np.where(stored < 1, NEAR * FAR / (FAR - stored * (FAR - NEAR)), np.inf)
    assert assert_matches(SCENE, CAMERA, face=face, depth=depth).counts["edge"]
    with pytest.raises(AssertionError, match=r"(?s)rows are flipped.*too high.*depth buffer"):
        assert_matches(SCENE, CAMERA, face=face[::-1] + 1, depth=stored[::-1])


def test_embree():
    scenes = pytest.importorskip("embreex.rtcore_scene")
    meshes = pytest.importorskip("embreex.mesh_construction")
    embree = scenes.EmbreeScene(robust=True)
    meshes.TriangleMesh(embree, SCENE.vertices[SCENE.faces].astype("f4"))
    y, x = np.mgrid[:480, :640] + 0.5
    hits = embree.run(*(part.reshape(-1, 3).astype("f4") for part in CAMERA.rays(x, y)), output=1)
    result = assert_matches(SCENE, CAMERA, face=hits["primID"], depth=hits["tfar"])
    assert result.counts["depth_precision"]
