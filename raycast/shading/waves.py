"""A wave: what is known about some thousands of paths, as float64 (blocks, FIELDS, LANES).

A block holds each field of LANES paths side by side, so a stage reads a field with one load. Where
the work cannot be done in lanes, `slot` gives a pointer to a single path, for `read` and `write`.
"""

import itertools

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, aligned_empty, at, load, store
from bvh.simd.shuffles import splat
from bvh.simd.vectors import Vector
from raycast.arrays import Floats

LANES = 4
WAVE = 4096  # paths: enough to hide the cost of calling a kernel, and few enough for the cache

_next = itertools.count()


def _field(width: int = 1) -> int:
    return min(next(_next) for _ in range(width))


# The path's state. A queue holds the same numbers while its ray is cast.
WEIGHT = _field(3)  # the throughput
PIXEL = _field()  # in its tile
KEY = _field()  # of its random numbers
WIDTH = _field()  # of its ray cone, at the origin
BOUNCES = _field()
LAYERS = _field()  # see-through faces that it has passed
SKIP = _field()  # how far its ray goes before a see-through face counts
DENSITY = _field()  # with which its direction was sampled; 0 for the camera, a mirror or glass
TRAVELLED = _field()  # through see-through faces, since that direction was sampled
SIGHT = _field()  # BACKDROP, MIRRORED, GLOSSY or DIFFUSE
PAYLOAD = SIGHT + 1
ORIGIN, DIRECTION, REACH = _field(3), _field(3), _field()  # The direction has unit length.

# The surface hit. Normals are on the side that is seen.
FACE = _field()  # or MISSED, or GROUND
MATERIAL = _field()
POSITION, DISTANCE = _field(3), _field()
NORMAL, SMOOTH = _field(3), _field(3)  # the face's own, and the shading normal
BULGE = _field(3)  # to the curved surface that the shading normals suggest
GAP = _field()  # a distance that is surely to one side of the face
FRONT = _field()  # 1 for a front, 0 for a back, and CULLED for a back that is left out
COLOR, ALPHA, EMISSION = _field(3), _field(), _field(3)
ROUGHNESS, METALLIC, OCCLUSION = _field(), _field(), _field()

BSDF = _field(24)  # These are the business of `materials`.
LIT = _field(3)  # the direct light that the surface sends back along the ray
BARE = _field()  # the sum of its channels, had nothing cast a shadow
FIELDS = BARE + 1

MISSED, GROUND, CULLED = -1.0, -2.0, -1.0
# The roughest bounce that a path has had, which decides what it sees.
BACKDROP = 0.0  # None, or only through glass: it sees the look's background, and no lamps.
MIRRORED = 1.0  # It sees the sky in place of the background.
GLOSSY = 2.0  # It also sees lamps.
DIFFUSE = 3.0  # It only gathers light, which the backs of glowing faces do not give.


def empty_wave() -> Floats:
    wave = aligned_empty((WAVE // LANES, FIELDS, LANES), np.float64)
    wave.fill(0)
    return wave


def blocks_for(wave: Floats, count: int) -> Floats:
    """As many blocks as hold so many paths. Whoever fills them repeats the last in spare lanes."""
    return wave[: -(-count // LANES)]


@inline
def block_at(wave: Floats, number: int) -> Pointer:
    return at(wave, FIELDS * LANES * number)


@inline
def slot(wave: Floats, path: int) -> Pointer:
    return at(wave, FIELDS * (path & -LANES) + (path & LANES - 1))


@inline
def all_lanes(value: float) -> Lanes:
    return splat(value, LANES)


@inline
def spread(vector: Vector) -> Vector:
    return all_lanes(vector[0]), all_lanes(vector[1]), all_lanes(vector[2])


@inline
def grey(value: Lanes) -> Vector:
    return value, value, value


@inline
def black() -> Vector:
    return grey(all_lanes(0.0))


@inline
def get(block: Pointer, field: int) -> Lanes:
    return load(block, LANES * field, LANES)


@inline
def get3(block: Pointer, field: int) -> Vector:
    return get(block, field), get(block, field + 1), get(block, field + 2)


@inline
def put(block: Pointer, field: int, value: Lanes) -> None:
    store(block, LANES * field, value)


@inline
def put3(block: Pointer, field: int, vector: Vector) -> None:
    put(block, field, vector[0])
    put(block, field + 1, vector[1])
    put(block, field + 2, vector[2])


@inline
def read(path: Pointer, field: int) -> float:
    return path[LANES * field]


@inline
def read3(path: Pointer, field: int) -> Vector:
    return read(path, field), read(path, field + 1), read(path, field + 2)


@inline
def write(path: Pointer, field: int, value: float) -> None:
    path[LANES * field] = value


@inline
def write3(path: Pointer, field: int, vector: Vector) -> None:
    write(path, field, vector[0])
    write(path, field + 1, vector[1])
    write(path, field + 2, vector[2])
