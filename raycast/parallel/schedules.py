"""Cutting an image into tiles, and saying who draws each."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from raycast.arrays import Indices
from raycast.errors import InputError
from raycast.parallel.task import Plan, Tile
from raycast.validation import whole

SCHEDULES = ("dynamic", "interleaved", "rectangles")
ANYONE = -1
MAX_TILES = 1 << 22
_PACKET = 64  # the side of the ray caster's packets, which tiles had better not cut

TileSize = tuple[int, int]
Deal = dict[int, list[Tile]]


def as_tile_size(value: object) -> TileSize | None:
    """A side, or a width and a height; None leaves the choice to each task."""
    if value is None:
        return None
    width, height = value if isinstance(value, tuple | list) and len(value) == 2 else (value, value)
    return whole(width, "tile_size"), whole(height, "tile_size")


def deal(plan: Plan, schedule: str, workers: int, size: TileSize | None) -> Deal:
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
    dealt: Deal = {}
    across = math.ceil(plan.width / tiles[0].width)
    step = next(k for k in itertools.count(across) if math.gcd(k, workers) == 1)
    for tile in tiles:  # Along diagonals, so that no worker gets whole columns.
        column, row = tile.left // tiles[0].width, tile.top // tiles[0].height
        dealt.setdefault((column + row * step) % workers, []).append(tile)
    return dealt


def deal_finely(plan: Plan, schedule: str, workers: int, size: TileSize | None) -> Deal:
    """For workers that claim their own tiles."""
    if schedule == "dynamic" and not size and workers > 1 and plan.tiles_per_worker > 4:
        return {ANYONE: [*_tapering(plan, workers)]}
    return deal(plan, schedule, workers, size)


def _tapering(plan: Plan, workers: int) -> Iterator[Tile]:
    """Runs of packets in reading order, since wide tiles touch the fewest pages of memory.

    Each is a share of what is left, so there are few, and yet all workers end together
    (Polychronopoulos and Kuck, "Guided self-scheduling", 1987).
    """
    across, down = math.ceil(plan.width / _PACKET), math.ceil(plan.height / _PACKET)
    total, done = across * down, 0
    most = min(total / (4 * workers), plan.largest_tile / _PACKET**2)
    while done < total:
        (y, x), count = divmod(done, across), min((total - done) / (2 * workers), most)
        count = max(round(count), min(total // (64 * workers), int(most)), 1)
        width, height = min(count, across - x), 1 if x else max(count // across, 1)
        left, top, done = x * _PACKET, y * _PACKET, done + width * height
        yield Tile(
            left,
            top,
            min(width * _PACKET, plan.width - left),
            min(height * _PACKET, plan.height - top),
        )


def deal_rows(
    plan: Plan, schedule: str, workers: int, size: TileSize | None
) -> tuple[Indices, dict[int, tuple[int, int]]]:
    """The same as an array (N, 4), and each worker's first and last rows. It is remembered."""
    return _rows(plan._replace(layers=(), needs=()), schedule, workers, size)  # type: ignore[arg-type]


@functools.lru_cache(8)
def _rows(
    plan: Plan, schedule: str, workers: int, size: TileSize | None
) -> tuple[Indices, dict[int, tuple[int, int]]]:
    dealt = {k: own for k, own in deal_finely(plan, schedule, workers, size).items() if own}
    runs = itertools.pairwise(itertools.accumulate(map(len, dealt.values()), initial=0))
    return np.array([*itertools.chain(*dealt.values())]), dict(zip(dealt, runs, strict=True))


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
