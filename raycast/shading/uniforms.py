"""What is the same for every path of a picture."""

from typing import NamedTuple

from bvh.simd.vectors import Triangle, Vector
from raycast.arrays import Floats


class Uniforms(NamedTuple):
    traces_paths: bool  # Else ambient light stands for all that bounces off matt surfaces.
    bounces: int
    cull_backfaces: bool
    gain: float  # of exposure
    background: Vector
    shows_sky: bool  # in place of the background
    has_ambient: bool
    transparent: bool
    ground: float  # its height, or NaN
    up: Vector


class Lighting(NamedTuple):
    lamps: Floats  # (L, LAMP), as `lights` lays them out
    ambient: Vector
    occlusion: float  # how far it looks; 0 is off
    below: float  # the share of ambient light that comes from under the horizon
    sky_tint: Vector  # of the environment's image; black if there is none
    sky_axes: Triangle  # its right, up and back
    samples_ambient: bool  # whether a lamp stands for it, in a path tracer
    is_sheen: bool  # It only shows in glossy surfaces, and stands for ambient light there.
