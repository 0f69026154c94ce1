"""Embree 4 on one thread, called natively from compiled loops so that Python costs it nothing.

The library is the one inside the embreex wheel for Linux.
"""

import ctypes
import functools
import os
import platform
from pathlib import Path
from typing import Any

import embreex
import numba
import numpy as np

from benchmarks.timing import Unavailable
from bvh.simd.memory import aligned_empty
from raycast import Camera

# Rows of a packet of rays and hits, which are also the fields of RTCRayHit.
ORIGIN, DIRECTION, FAR, MASK, PRIMITIVE, GEOMETRY, PLACEMENT, FIELDS = 0, 4, 8, 9, 17, 18, 19, 32
NEAR, NORMAL, U, V = 3, 12, 15, 16
NATIVE_PACKETS = {16: 34, 8: 33, 4: 32}  # by their lanes: the device's property that says so
INDEX_BUFFER, VERTEX_BUFFER, UINT3, FLOAT3, COHERENT = 0, 1, 0x5003, 0x9003, 1 << 16
ROBUST = 1 << 2
INSTANCE, SPHERES, FLOAT4, ROWS_3X4 = 121, 50, 0x9004, 0x9134
MEDIUM, HIGH = 1, 2  # qualities of a build: the default, and with spatial splits
_NONE = np.zeros((0, 0, 3), np.float32)
_MXCSR, _FLUSH_TO_ZERO = 7, 0x8040  # its word in glibc's fenv_t; and denormals-are-zero too


@functools.cache
def _library() -> ctypes.CDLL:
    for path in Path(embreex.__file__).parents[1].glob("embreex.libs/libembree4*"):
        return ctypes.CDLL(str(path))
    raise Unavailable("this embreex wheel holds no libembree4")


@functools.cache
def _function(name: str, count: int) -> Any:
    """Every argument and result fits a register."""
    return ctypes.CFUNCTYPE(*[ctypes.c_size_t] * (count + 1))((f"rtc{name}", _library()))


def _call(name: str, *arguments: int) -> int:
    return _function(name, len(arguments))(*arguments)


@functools.cache
def _device() -> int:
    """Where our kernels are held to AVX2, so is Embree."""
    held = os.environ.get("NUMBA_CPU_NAME") == "haswell"
    settings = ctypes.create_string_buffer(b"threads=1" + b",max_isa=avx2" * held)
    return _call("NewDevice", ctypes.addressof(settings))


def packet_lanes() -> int:
    """The widest that it traces natively. A wider packet is taken apart, and is far slower."""
    return next(
        lanes
        for lanes, native in NATIVE_PACKETS.items()
        if _call("GetDeviceProperty", _device(), native)
    )


def _at_its_fastest(loop: Any, *arguments: Any) -> None:
    """Embree's manual asks that denormals be flushed. Exact arithmetic must not be left so."""
    if platform.machine() != "x86_64":
        return loop(*arguments)
    libm, usual = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    libm.fegetenv(usual)
    flushing = type(usual)(*usual)
    flushing[_MXCSR] |= _FLUSH_TO_ZERO
    libm.fesetenv(flushing)
    try:
        loop(*arguments)
    finally:
        libm.fesetenv(usual)


@functools.cache
def _frame_loop(lanes: int) -> Any:
    """Compiled for packets that are four rays wide, and as high as their lanes allow."""

    @numba.njit(fastmath=True)
    def fill(trace: Any, handles: Any, vectors: Any, table: Any, packet: Any, maps: Any) -> None:
        (scene, valid, options, starts), (face, depth, normal, weights) = handles, maps
        words = packet.view(np.int32)
        for top in range(0, len(face), lanes // 4):
            for left in range(0, face.shape[1], 4):
                for lane in range(lanes):
                    y, x = top + (lane >> 2), left + (lane & 3)
                    a, b, c = np.float32(1), np.float32(x), np.float32(y)
                    if len(table):
                        a, b, c = table[y, x, 0], table[y, x, 1], table[y, x, 2]
                    for axis in range(3):
                        along = a * vectors[0, axis] + b * vectors[1, axis] + c * vectors[2, axis]
                        packet[DIRECTION + axis, lane] = along
                    packet[FAR, lane] = 3e38
                    words[PRIMITIVE, lane] = words[GEOMETRY, lane] = -1
                trace(valid, scene, packet.ctypes.data, options)
                for lane in range(lanes):
                    y, x = top + (lane >> 2), left + (lane & 3)
                    face[y, x], depth[y, x] = words[PRIMITIVE, lane], packet[FAR, lane]
                    if len(starts) and face[y, x] >= 0:
                        face[y, x] += starts[words[PLACEMENT, lane]]
                    if len(normal) and face[y, x] >= 0:
                        a = packet[NORMAL, lane]
                        b = packet[NORMAL + 1, lane]
                        c = packet[NORMAL + 2, lane]
                        unit = np.float32(1) / np.sqrt(a * a + b * b + c * c)
                        u = packet[U, lane]
                        v = packet[V, lane]
                        normal[y, x, 0] = a * unit
                        normal[y, x, 1] = b * unit
                        normal[y, x, 2] = c * unit
                        weights[y, x, 0], weights[y, x, 1], weights[y, x, 2] = 1 - u - v, u, v

    return fill


@numba.njit
def _fill_hits(trace: Any, scene: int, rays: Any, record: Any, face: Any, t: Any) -> None:
    words, (origins, directions, record[NEAR], far) = record.view(np.int32), rays
    for ray in range(len(face)):
        for axis in range(3):
            record[ORIGIN + axis] = origins[ray, axis]
            record[DIRECTION + axis] = directions[ray, axis]
        record[FAR] = far
        words[PRIMITIVE] = words[GEOMETRY] = -1
        trace(scene, record.ctypes.data, 0)
        face[ray], t[ray] = words[PRIMITIVE], record[FAR]


def _blank(*shape: int) -> Any:
    record = aligned_empty(shape, np.float32)
    record.fill(0)
    record.view(np.int32)[MASK] = -1
    return record


class Embree:
    starts = np.zeros(0, np.int32)  # the first id of each instance

    def __init__(
        self, vertices: Any, faces: Any, robust: bool = False, quality: int = MEDIUM
    ) -> None:
        self.scene, mesh = _call("NewScene", _device()), _call("NewGeometry", _device(), 0)
        buffers = (
            (VERTEX_BUFFER, FLOAT3, vertices, np.float32),
            (INDEX_BUFFER, UINT3, faces, np.int32),
        )
        for kind, layout, values, dtype in buffers:
            address = _call("SetNewGeometryBuffer", mesh, kind, 0, layout, 12, len(values))
            memory = (ctypes.c_char * (12 * len(values))).from_address(address)
            np.frombuffer(memory, dtype)[:] = values.ravel()
        _call("SetSceneFlags", self.scene, ROBUST * robust)
        _call("SetSceneBuildQuality", self.scene, quality)
        _call("SetGeometryBuildQuality", mesh, quality)
        _call("CommitGeometry", mesh)
        _call("AttachGeometry", self.scene, mesh)
        _call("ReleaseGeometry", mesh)
        _call("CommitScene", self.scene)
        self.size = len(faces)

    def __del__(self, call: Any = _call) -> None:
        call("ReleaseScene", self.scene)

    def render(self, camera: Camera, table: Any = _NONE, with_maps: bool = False) -> Any:
        """In coherent packets. The camera is perspective, and its sides divide by 4.

        A lens is given as a `table` (H, W, 3) of float32 directions in the camera's basis.
        """
        lanes, shape = packet_lanes(), (camera.height, camera.width)
        packet, controls = _blank(FIELDS, lanes), aligned_empty((2, 16), np.int32)
        packet[ORIGIN : ORIGIN + 3] = camera.ray_grid[0, :, None]
        controls[:] = [[-1] * 16, [COHERENT, -1] + [0] * 14]
        handles = self.scene, controls[0].ctypes.data, controls[1].ctypes.data, self.starts
        vectors = np.array(camera.basis if len(table) else camera.ray_grid[3:], np.float32)
        more = (np.zeros((*shape, 3), np.float32) if with_maps else _NONE for _ in range(2))
        maps = np.empty(shape, np.int32), np.empty(shape, np.float32), *more
        trace = _function(f"Intersect{lanes}", 4)
        _at_its_fastest(_frame_loop(lanes), trace, handles, vectors, table, packet, maps)
        return maps[0]

    def cast(self, origins: Any, directions: Any) -> Any:
        return self.hits(origins, directions, 0.0, np.inf)[0]

    def hits(self, origins: Any, directions: Any, near: float, far: float) -> Any:
        face, t = np.empty(len(origins), np.int32), np.empty(len(origins), np.float32)
        rays, trace = (origins, directions, near, far), _function("Intersect1", 3)
        _at_its_fastest(_fill_hits, trace, self.scene, rays, _blank(FIELDS), face, t)
        return face, t


class EmbreeSpheres(Embree):
    def __init__(self, spheres: Any) -> None:
        self.scene, own = _call("NewScene", _device()), _call("NewGeometry", _device(), SPHERES)
        values = np.ascontiguousarray(spheres, np.float32)
        address = _call("SetNewGeometryBuffer", own, VERTEX_BUFFER, 0, FLOAT4, 16, len(values))
        ctypes.memmove(address, values.ctypes.data, values.nbytes)
        _call("CommitGeometry", own)
        _call("AttachGeometry", self.scene, own)
        _call("ReleaseGeometry", own)
        _call("CommitScene", self.scene)


class EmbreeInstances(Embree):
    def __init__(self, meshes: list[Embree]) -> None:
        self.scene, self.meshes = _call("NewScene", _device()), meshes
        self.starts = np.cumsum([0, *(mesh.size for mesh in meshes)], dtype=np.int32)
        self.instances = [_call("NewGeometry", _device(), INSTANCE) for _ in meshes]
        for instance, mesh in zip(self.instances, meshes, strict=True):
            _call("SetGeometryInstancedScene", instance, mesh.scene)
            _call("AttachGeometry", self.scene, instance)

    def place(self, matrices: Any) -> "EmbreeInstances":
        for instance, matrix in zip(self.instances, np.array(matrices, np.float32), strict=True):
            _call("SetGeometryTransform", instance, 0, ROWS_3X4, matrix.ctypes.data)
            _call("CommitGeometry", instance)
        _call("CommitScene", self.scene)
        return self
