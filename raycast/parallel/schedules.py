"""Cutting an image into tiles, and saying who draws each."""

import itertools
import math
from typing import Any

from raycast.errors import InputError
from raycast.parallel.task import Plan, Tile
from raycast.validation import whole

SCHEDULES = ("dynamic", "interleaved", "rectangles")
ANYONE = -1
MAX_TILES = 1 << 22
_PACKET = 64  # the side of the ray caster's packets, which tiles had better not cut

TileSize = tuple[int, int]


def as_tile_size(value: Any) -> TileSize | None:
    """A side, or a width and a height; None leaves the choice to each task."""
    if value is None:
        return None
    pair = isinstance(value, tuple | list) and len(value) == 2
    width, height = value if pair else (value, value)
    return whole(width, "tile_size"), whole(height, "tile_size")


def deal(plan: Plan, schedule: str, workers: int, size: TileSize | None) -> dict[int, list[Tile]]:
    """Each worker's tiles, in order. Those of ANYONE go to whoever is free.

    Rectangles stay whole unless they exceed the tile size that was asked for, or the task's limit.
    """
    image = Tile(0, 0, plan.width, plan.height)
    if schedule == "rectangles":
        parts = enumerate(rectangles(image, workers))
        return {k: cut(part, size or _size(part, 1, plan.largest_tile)) for k, part in parts}
    count = workers * plan.tiles_per_worker if workers > 1 else 1
    tiles = cut(image, size or _size(image, count, plan.largest_tile))
    if schedule == "dynamic":
        return {ANYONE: tiles}
    dealt: dict[int, list[Tile]] = {}
    across = math.ceil(plan.width / tiles[0].width)
    step = next(k for k in itertools.count(across) if math.gcd(k, workers) == 1)
    for tile in tiles:  # Along diagonals, so that no worker gets whole columns.
        column, row = tile.left // tiles[0].width, tile.top // tiles[0].height
        dealt.setdefault((column + row * step) % workers, []).append(tile)
    return dealt


def rectangles(area: Tile, count: int) -> list[Tile]:
    """`count` disjoint rectangles of equal size, as nearly square as may be. Some may be empty."""
    divisors = [rows for rows in range(1, count + 1) if count % rows == 0]
    rows = min(divisors, key=lambda rows: area.height / rows + area.width * rows / count)
    columns = count // rows
    xs = [area.left + area.width * k // columns for k in range(columns + 1)]
    ys = [area.top + area.height * k // rows for k in range(rows + 1)]
    return [
        Tile(left, top, right - left, bottom - top)
        for top, bottom in itertools.pairwise(ys)
        for left, right in itertools.pairwise(xs)
    ]


def cut(area: Tile, size: TileSize) -> list[Tile]:
    """Tiles in reading order."""
    (width, height), right, bottom = size, area.left + area.width, area.top + area.height
    xs, ys = range(area.left, right, width), range(area.top, bottom, height)
    if len(xs) * len(ys) > MAX_TILES:
        raise InputError(
            f"tiles of {width}x{height} would be more than {MAX_TILES:,}; enlarge them"
        )
    return [Tile(x, y, min(width, right - x), min(height, bottom - y)) for y in ys for x in xs]


def _size(area: Tile, count: int, largest: int) -> TileSize:
    """Of about `count` tiles, or more if those are too large: whole packets, wider than high."""
    width, height = max(area.width, 1), max(area.height, 1)
    count = max(count, math.ceil(width * height / largest))
    rows = min(
        max(round(math.sqrt(2 * count * height / width)), 1), count, math.ceil(height / _PACKET)
    )
    sides = width / math.ceil(count / rows), height / rows
    return math.ceil(sides[0] / _PACKET) * _PACKET, math.ceil(sides[1] / _PACKET) * _PACKET
