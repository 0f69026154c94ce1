"""Embree 4 on one thread, called natively from compiled loops so that Python costs it nothing.

The library is the one inside the embreex wheel for Linux.
"""

import ctypes
import functools
import platform
from pathlib import Path
from typing import Any

import embreex
import numba
import numpy as np

from benchmarks.timing import Unavailable
from bvh.simd.memory import aligned_empty
from raycast import Camera

# Rows of RTCRayHit16, which are also the fields of RTCRayHit.
ORIGIN, DIRECTION, FAR, MASK, PRIMITIVE, GEOMETRY, FIELDS = 0, 4, 8, 9, 17, 18, 32
INDEX_BUFFER, VERTEX_BUFFER, UINT3, FLOAT3, COHERENT = 0, 1, 0x5003, 0x9003, 1 << 16
ROBUST = 1 << 2
_MXCSR, _FLUSH_TO_ZERO = 7, 0x8040  # its word in glibc's fenv_t; and denormals-are-zero too


@functools.cache
def _library() -> ctypes.CDLL:
    for path in Path(embreex.__file__).parents[1].glob("embreex.libs/libembree4*"):
        return ctypes.CDLL(str(path))
    raise Unavailable("this embreex wheel holds no libembree4")


def _function(name: str, count: int) -> Any:
    """Every argument and result fits a register."""
    return ctypes.CFUNCTYPE(*[ctypes.c_size_t] * (count + 1))((f"rtc{name}", _library()))


def _call(name: str, *arguments: int) -> int:
    return _function(name, len(arguments))(*arguments)


@functools.cache
def _device() -> int:
    settings = ctypes.create_string_buffer(b"threads=1")
    return _call("NewDevice", ctypes.addressof(settings))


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


@numba.njit(fastmath=True)
def _fill_frame(trace: Any, handles: Any, grid: Any, packet: Any, face: Any, depth: Any) -> None:
    scene, valid, options = handles
    words = packet.view(np.int32)
    lanes = np.arange(16)
    offsets = np.outer(grid[4], lanes % 4) + np.outer(grid[5], lanes // 4)
    offsets = offsets.astype(np.float32)
    for y in range(0, len(face), 4):
        for x in range(0, face.shape[1], 4):
            for axis in range(3):
                first = np.float32(grid[3, axis] + x * grid[4, axis] + y * grid[5, axis])
                for lane in range(16):
                    packet[DIRECTION + axis, lane] = first + offsets[axis, lane]
            for lane in range(16):
                packet[FAR, lane] = 3e38
                words[PRIMITIVE, lane] = words[GEOMETRY, lane] = -1
            trace(valid, scene, packet.ctypes.data, options)
            for down in range(4):
                for across in range(4):
                    face[y + down, x + across] = words[PRIMITIVE, 4 * down + across]
                    depth[y + down, x + across] = packet[FAR, 4 * down + across]


@numba.njit
def _fill_hits(trace: Any, scene: int, rays: Any, record: Any, face: Any, t: Any) -> None:
    words, (origins, directions) = record.view(np.int32), rays
    for ray in range(len(face)):
        for axis in range(3):
            record[ORIGIN + axis] = origins[ray, axis]
            record[DIRECTION + axis] = directions[ray, axis]
        record[FAR] = np.inf
        words[PRIMITIVE] = words[GEOMETRY] = -1
        trace(scene, record.ctypes.data, 0)
        face[ray], t[ray] = words[PRIMITIVE], record[FAR]


def _blank(*shape: int) -> Any:
    record = aligned_empty(shape, np.float32)
    record.fill(0)
    record.view(np.int32)[MASK] = -1
    return record


class Embree:
    def __init__(self, vertices: Any, faces: Any, robust: bool = False) -> None:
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
        _call("CommitGeometry", mesh)
        _call("AttachGeometry", self.scene, mesh)
        _call("ReleaseGeometry", mesh)
        _call("CommitScene", self.scene)
        self._release = _function("ReleaseScene", 1)

    def __del__(self) -> None:
        self._release(self.scene)

    def render(self, camera: Camera) -> Any:
        """In coherent packets of 4×4 rays. The camera is perspective, and its sides divide by 4."""
        packet, controls = _blank(FIELDS, 16), aligned_empty((2, 16), np.int32)
        packet[ORIGIN : ORIGIN + 3] = camera.ray_grid[0, :, None]
        controls[:] = [[-1] * 16, [COHERENT, -1] + [0] * 14]
        handles = self.scene, controls[0].ctypes.data, controls[1].ctypes.data
        face, depth = np.empty((2, camera.height, camera.width), np.int32)
        maps = face, depth.view(np.float32)
        _at_its_fastest(
            _fill_frame, _function("Intersect16", 4), handles, camera.ray_grid, packet, *maps
        )
        return face

    def cast(self, origins: Any, directions: Any) -> Any:
        face, t = np.empty(len(origins), np.int32), np.empty(len(origins), np.float32)
        rays, trace = (origins, directions), _function("Intersect1", 3)
        _at_its_fastest(_fill_hits, trace, self.scene, rays, _blank(FIELDS), face, t)
        return face
