"""Rectangles of pixels outside which no ray meets a box. They may be too large, never too small."""

import functools
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Indices
from raycast.camera import grids
from raycast.camera.camera import Camera, ray_table, weight_pages

_CELLS = 32  # along each side of a lens's picture, at most
_BATCH = 1024  # boxes that are compared with all cells at once
_ROUNDING = 2.0**-48


class _Cells(NamedTuple):
    """Parts of a lens's picture."""

    pixels: Indices  # (C, 4): left, top, right and bottom
    low: Floats  # (C, 3): the least of its rays' weights
    high: Floats


def footprints(camera: Camera, corners: Floats) -> Indices:
    """(N, 4): left, top, right and bottom, from corners (N, 8, 3). Unseen ones are empty."""
    with np.errstate(all="ignore"):
        slack = np.abs(corners).max(axis=(1, 2), initial=np.abs(camera.ray_grid[0]).max())
        offsets, slack = corners - camera.ray_grid[0], slack[:, None] * _ROUNDING
        if ray_table(camera).spherical:
            return _among_cells(camera, *_directions(camera, offsets, slack))
        low, high = _image_points(camera, offsets, slack)
    if not camera.is_linear:  # The weights are 1, and then a pinhole's column and row.
        return _among_cells(camera, *(np.insert(own, 0, 1, axis=1) for own in (low, high)))
    size = camera.width, camera.height
    return np.hstack([np.ceil(low).clip(0, size), np.floor(high + 1).clip(0, size)]).astype(np.intp)


def _image_points(camera: Camera, offsets: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """The least and greatest column and row on the grid, without any lens."""
    matrix = grids.to_ray_space(camera.ray_grid)
    points, error = offsets @ matrix.T, (slack * np.abs(matrix).sum(axis=1))[:, None]
    (low, high), depth = (points[..., :2] + k * error[..., :2] for k in (-1, 1)), points[..., 2:]
    near, far = depth - error[..., 2:], depth + error[..., 2:]
    if camera.is_perspective:
        # A box that reaches behind the eye has no bound, except on a side that it stays away from.
        whole, beside = (near > 0).all(axis=1), far.max(axis=1)
        least = np.where(low.min(axis=1) > 0, low.min(axis=1) / beside, -np.inf)
        most = np.where(high.max(axis=1) < 0, high.max(axis=1) / beside, np.inf)
        low = np.where(whole, np.minimum(low / near, low / far).min(axis=1), least)
        high = np.where(whole, np.maximum(high / near, high / far).max(axis=1), most)
    else:
        low, high = low.min(axis=1), high.max(axis=1)
    is_behind = far.max(axis=1) <= 0
    return np.where(is_behind, np.inf, low - 0.01), np.where(is_behind, -np.inf, high + 0.01)


def _directions(camera: Camera, offsets: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """A box around the unit vectors, in a lens's axes, that point at a ball around the corners."""
    local = offsets @ np.linalg.inv(ray_table(camera).vectors)
    centre = local.mean(axis=1)
    radius = np.linalg.norm(local - centre[:, None], axis=2).max(axis=1)[:, None] + 4 * slack
    distance = np.linalg.norm(centre, axis=1, keepdims=True)
    chord = np.where(radius < distance, 2 * np.sin(np.arcsin(radius / distance) / 2), 2) + 1e-9
    middle = centre / np.maximum(distance, 1e-300)
    return middle - chord, middle + chord


def _among_cells(camera: Camera, low: Floats, high: Floats) -> Indices:
    cells, found = _cells(_Optics(camera)), np.zeros((len(low), 4), np.intp)
    for first in range(0, len(low), _BATCH):
        some = slice(first, first + _BATCH)
        meets = np.ones((len(low[some]), len(cells.low)), bool)
        for k in range(3):
            meets &= low[some, k, None] <= cells.high[:, k]
            meets &= high[some, k, None] >= cells.low[:, k]
        for k in range(2):
            found[some, k] = np.where(meets, cells.pixels[:, k], grids.MAX_SIDE).min(axis=1)
            found[some, k + 2] = np.where(meets, cells.pixels[:, k + 2], 0).max(axis=1)
    return found


class _Optics:
    """A camera that equals any other with the same lens and picture, whatever its pose."""

    def __init__(self, camera: Camera) -> None:
        self.camera, self.key = camera, (camera._optics, camera.width, camera.height)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Optics) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


@functools.lru_cache(8)
def _cells(optics: _Optics) -> _Cells:
    camera, rows = optics.camera, []
    step = 1 << max(-(-max(camera.width, camera.height) // _CELLS) - 1, 3).bit_length()
    for (left, top, width, height), page in weight_pages(
        camera, (0, 0, camera.width, camera.height)
    ):
        for y in range(0, height, step):
            for x in range(0, width, step):
                cell = page[y : y + step, x : x + step]
                right, bottom = left + x + cell.shape[1], top + y + cell.shape[0]
                weights = cell[cell.any(axis=2)].T
                ends = weights.min(axis=1, initial=np.inf), weights.max(axis=1, initial=-np.inf)
                rows.append(((left + x, top + y, right, bottom), *ends))
    return _Cells(*map(np.array, zip(*rows, strict=True)))
