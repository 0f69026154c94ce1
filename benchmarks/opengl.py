"""Mesa's llvmpipe on one thread, with no display: a real OpenGL z-buffer that draws face ids."""

import functools
import os
from typing import Any

import moderngl
import numpy as np

from benchmarks.timing import Unavailable
from raycast import Camera, Scene

_VERTEX = """#version 330 core
uniform mat4 clip_from_world;
in vec3 position;
void main() { gl_Position = clip_from_world * vec4(position, 1.0); }
"""
_FRAGMENT = """#version 330 core
out int number;
void main() { number = gl_PrimitiveID + 1; }
"""


@functools.cache
def _context() -> Any:
    os.environ.update(LP_NUM_THREADS="0", LIBGL_ALWAYS_SOFTWARE="1")
    try:
        return moderngl.create_context(standalone=True, backend="egl")
    except Exception as error:
        raise Unavailable(f"OpenGL needs EGL and Mesa's drivers: {error}") from None


class Mesa:
    def __init__(self, scene: Scene, camera: Camera) -> None:
        gl, self.size = _context(), (camera.width, camera.height)
        diagonal = np.linalg.norm(np.ptp(scene.bounds, axis=0))
        self.near = camera.near or diagonal / 500
        self.far = camera.far if camera.near else diagonal * 4
        self.is_perspective = camera.is_perspective
        view, projection = camera.to_opengl(near=self.near, far=self.far)
        program = gl.program(vertex_shader=_VERTEX, fragment_shader=_FRAGMENT)
        program["clip_from_world"].value = tuple((projection @ view).ravel("F"))
        points, corners = gl.buffer(scene.vertices.astype(np.float32)), gl.buffer(scene.faces)
        self.mesh = gl.vertex_array(program, points, "position", index_buffer=corners)
        self.image = gl.framebuffer(
            gl.texture(self.size, 1, dtype="i4"), gl.depth_renderbuffer(self.size)
        )
        gl.enable(moderngl.DEPTH_TEST)

    def render(self) -> Any:
        self.image.use()
        self.image.clear()
        self.mesh.render()
        numbers = np.empty(self.size[::-1], np.int32)
        self.image.read_into(numbers, components=1, dtype="i4")
        return np.flipud(numbers) - 1

    def depth(self) -> Any:
        """Of the last frame, made linear."""
        stored = np.frombuffer(self.image.read(components=1, attachment=-1, dtype="f4"), "f4")
        z, near, far = np.flipud(stored.reshape(self.size[::-1])).astype(float), self.near, self.far
        linear = (
            near * far / (far - z * (far - near))
            if self.is_perspective
            else near + z * (far - near)
        )
        return np.where(z < 1, linear, np.inf)
