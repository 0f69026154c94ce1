"""The walk of a packet through the tree, nearest child first."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.canvas import COUNTERS, DOUBT, HIDDEN, NODES, OUTSIDE, Canvas
from bvh.cutouts import AnyCutouts
from bvh.grid import Grid
from bvh.instances import (
    TOP_TREE,
    AnyTree,
    PlacedTree,
    TwoLevelTree,
    holds_spheres,
    instance_at,
    placed_tree,
)
from bvh.packet.beam import (
    SIDE,
    BoxSpace,
    Footprints,
    block_rows,
    child_footprints,
    make_beam,
    make_box_space,
)
from bvh.packet.blocks import BLOCK_COUNT, RAYS, Hits, clear, is_hidden, keep_only, write
from bvh.packet.bundle import (
    Bundle,
    Source,
    allowance,
    as_beam,
    as_grid,
    as_steps,
    fit,
    give_up,
    invert,
    place_rays,
    spend,
    update_farthest,
)
from bvh.packet.leaf import intersect_leaf
from bvh.packet.lists import Packet
from bvh.packet.setup import PLANES, TESTS, WORDS, Setup, make_steps
from bvh.packet.spheres import intersect_spheres
from bvh.packet.tiny import depth_limit, draw_tiny, is_small
from bvh.simd.jit import as_int, generic, inline, kernel, overload
from bvh.simd.lanes import lane_sum, select
from bvh.simd.memory import Pointer, load, scratch, scratch_record, store
from bvh.simd.shelf import item
from bvh.simd.shuffles import bits, count_bits, first_bit, iota, mask_of, reinterpret
from bvh.tree import COUNT, LINK, STACK, Tree, node_words, prefetch_leaf, prefetch_node
from bvh.triangles import Primitives

_VISIT = 8  # to a node or a leaf takes as long as this many tests of a block
_WHOLE_PACKET = 0xFFFF | 15 << 24
_POINTS, _ROUNDED = 3 * RAYS, 2 * RAYS


class Stack(NamedTuple):
    links: Pointer
    blocks: Pointer
    pixels: Pointer
    nearest: Pointer
    triangles: Pointer


_INTEGERS, _FLOATS = (np.int32, STACK), (np.float32, STACK)
_empty_stack = scratch_record(Stack, _INTEGERS, _INTEGERS, _INTEGERS, _FLOATS, _INTEGERS)
_empty_hits = scratch_record(Hits, (np.float32, RAYS), (np.int32, RAYS), (np.float32, BLOCK_COUNT))
_empty_setup = scratch_record(Setup, (np.float64, PLANES), (np.float32, TESTS), (np.int32, WORDS))


@inline
def _push_children(stack: Stack, size: int, tree: Tree, node: int, found: Footprints) -> int:
    """Push the farthest first. A child's place is the number of those beyond it."""
    keys = reinterpret(found.nearest, np.int32) & ~7 | iota(8)
    words = scratch(np.int32, 24)
    store(words, 0, keys)
    store(words, 8, found.blocks)
    store(words, 16, found.pixels)
    children, pending = node_words(tree, node), found.seen
    while pending:
        slot = first_bit(pending)
        pending &= pending - 1
        place = size + count_bits(bits(keys > words[slot]) & found.seen)
        stack.links[place], stack.triangles[place] = children[LINK + slot], children[COUNT + slot]
        stack.blocks[place], stack.pixels[place] = words[8 + slot], words[16 + slot]
        stack.nearest[place] = reinterpret(np.int32(words[slot] & ~7), np.float32)
        prefetch_node(tree, max(children[LINK + slot], 0))
        prefetch_leaf(tree, min(children[LINK + slot], -1))
    return size + count_bits(found.seen)


@inline
def _add_heat(heat: Pointer, blocks: int) -> None:
    first, last = block_rows(blocks)
    for row in range(first, last + 1):
        store(
            heat, 16 * row, load(heat, 16 * row, 16) + select(mask_of(blocks, 16), np.int32(1), 0)
        )


@inline
def _pop(packet: Packet, space: BoxSpace, tree: Tree, stack: Stack, size: int) -> tuple[int, int]:
    """Take the nearest that is not hidden, and open it if it is a node.

    Returns the stack's size, and the link if it was a leaf, else 0.
    """
    work = packet.work
    while size and is_hidden(
        packet.hits,
        stack.blocks[size - 1],
        stack.pixels[size - 1],
        stack.nearest[size - 1],
        not packet.beam.wobble,
    ):
        size -= 1
        work[HIDDEN] += stack.triangles[size]
    if not size:
        return 0, 0
    size, link = size - 1, as_int(stack.links[size - 1])
    work[NODES] += 1
    if packet.with_heat:
        _add_heat(packet.heat, stack.blocks[size])
    if link < 0:
        return size, link
    found = child_footprints(packet.beam, space, tree, link)
    counts = load(node_words(tree, link), COUNT, 8)
    work[OUTSIDE] += lane_sum(select(mask_of(found.seen, 8), 0, counts))
    return _push_children(stack, size, tree, link, found), 0


@inline
def _draw_tiny(
    packet: Packet,
    bundle: Bundle | None,
    cutouts: AnyCutouts | None,
    deepest: np.float32,
    tree: Tree,
    link: int,
) -> bool:
    if bundle is not None:
        return False
    if cutouts is not None:
        return False
    return draw_tiny(packet, deepest, tree, link)


@generic
def _meet_triangles(
    tree: Tree,
    packet: Packet,
    bundle: Bundle | None,
    cutouts: AnyCutouts | None,
    link: int,
    deepest: np.float32,
) -> None:
    """`deepest` is the packet's `depth_limit` if the leaf looks small, and otherwise 0."""
    if not (deepest > 0 and _draw_tiny(packet, bundle, cutouts, deepest, tree, link)):
        intersect_leaf(packet, bundle, cutouts, tree, link)


@generic
def _meet_leaf(
    tree: Tree,
    packet: Packet,
    bundle: Bundle | None,
    cutouts: AnyCutouts | None,
    link: int,
    deepest: np.float32,
) -> None:
    _meet_triangles(tree, packet, bundle, cutouts, link, deepest)


@overload(_meet_leaf)
def _meet_placed_leaf(
    tree: PlacedTree,
    packet: Packet,
    bundle: Bundle | None,
    cutouts: AnyCutouts | None,
    link: int,
    deepest: np.float32,
) -> None:
    """A bundle that comes to spheres leaves its rays to be cast singly."""
    if not holds_spheres(tree):
        _meet_triangles(tree, packet, bundle, cutouts, link, deepest)
    elif bundle is None:
        intersect_spheres(packet, tree, link)
    else:
        bundle.budget[0] = -1


@inline
def _start(stack: Stack, blocks: int) -> Stack:
    stack.links[0], stack.blocks[0], stack.nearest[0], stack.triangles[0] = 0, blocks, 0, 0
    stack.pixels[0] = 63 << 8 | 63 << 24
    return stack


@generic
def _walk(
    tree: Tree, packet: Packet, bundle: Bundle | None, cutouts: AnyCutouts | None, blocks: int
) -> None:
    """A leaf is met one step late, which gives its triangles time to arrive from memory."""
    stack, space = _start(_empty_stack(), blocks), make_box_space(tree, packet.beam, 0)
    size, leaf, deepest, small = 1, 0, depth_limit(packet.beam, packet.steps), False
    while (size or leaf) and spend(bundle, _VISIT):
        size, next_leaf = _pop(packet, space, tree, stack, size)
        if leaf:
            _meet_leaf(tree, packet, bundle, cutouts, leaf, deepest if small else np.float32(0))
        leaf, small = next_leaf, is_small(stack.blocks[size])


@generic
def _traverse(
    tree: Tree, packet: Packet, bundle: Bundle | None, cutouts: AnyCutouts | None
) -> None:
    _walk(tree, packet, bundle, cutouts, _WHOLE_PACKET)


@overload(_traverse)
def _traverse_instances(
    world: TwoLevelTree, packet: Packet, bundle: Bundle | None, cutouts: AnyCutouts | None
) -> None:
    top, stack, size = item(world.trees, TOP_TREE), _start(_empty_stack(), _WHOLE_PACKET), 1
    space = make_box_space(top, packet.beam, 0)
    while size and spend(bundle, _VISIT):
        size, leaf = _pop(packet, space, top, stack, size)
        if leaf:
            tree = placed_tree(world, instance_at(world, leaf))
            _walk(tree, packet, bundle, cutouts, as_int(stack.blocks[size]))


@kernel
def cast_tile(
    tree: AnyTree,
    grid: Grid,
    canvas: Canvas,
    cutouts: AnyCutouts | None,
    heat: NDArray[np.float32],
    wanted: NDArray[np.bool_],
) -> None:
    """Fill a canvas, and unless it is empty, `heat` (h, w): the tests made for each pixel.

    Unless `wanted` (h, w) is empty, the pixels that it leaves out become background.
    """
    hits, setup = _empty_hits(), _empty_setup()
    work, tests = scratch(np.int64, COUNTERS), scratch(np.int32, BLOCK_COUNT)
    for counter in range(COUNTERS):
        work[counter] = 0
    for top in range(0, canvas.height, SIDE):
        for left in range(0, canvas.width, SIDE):
            width, height = min(SIDE, canvas.width - left), min(SIDE, canvas.height - top)
            beam = make_beam(grid, canvas.left + left, canvas.top + top, width, height)
            clear(hits, grid.far, width, height)
            if wanted.size:
                keep_only(hits, wanted, left, top)
            for block in range(BLOCK_COUNT):
                tests[block] = 0
            packet = Packet(
                grid, beam, make_steps(grid, beam), hits, setup, work, tests, heat.size > 0
            )
            _traverse(tree, packet, None, cutouts)
            write(hits, canvas, top * canvas.pitch + left, width, height)
            for y in range(height if heat.size else 0):
                for x in range(width):
                    heat[top + y, left + x] = tests[(y >> 2) * 16 + (x >> 2)]
    for counter in range(COUNTERS):
        canvas.work[counter] += work[counter]


@kernel
def cast_bundles(
    tree: AnyTree, mesh: Primitives, source: Source, canvas: Canvas, cutouts: AnyCutouts | None
) -> int:
    """Fill a canvas with faces and float32 t. Returns how many rays have DOUBT for their face."""
    hits, setup = _empty_hits(), _empty_setup()
    points, rounded = scratch(np.float64, _POINTS), scratch(np.float32, _ROUNDED)
    work, rays, doubts = scratch(np.int64, COUNTERS), scratch(np.float64, 21), 0
    budget = scratch(np.int64, 1)
    for top in range(0, canvas.height, SIDE):
        for left in range(0, canvas.width, SIDE):
            width, height = min(SIDE, canvas.width - left), min(SIDE, canvas.height - top)
            pinhole = fit(source, left, top, width, height)
            rows, handedness, span = invert(pinhole)
            grid = as_grid(source, pinhole, handedness, rays)
            clear(hits, grid.far, width, height)
            bundle = Bundle(source, mesh, left, top, points, rounded, np.float32(0), budget)
            spread = place_rays(bundle, rows, hits, width, height)
            if spread.rays:
                longest, budget[0] = np.float32(spread.longest), allowance(spread)
                bundle = Bundle(source, mesh, left, top, points, rounded, longest, budget)
                for block in range(BLOCK_COUNT):
                    update_farthest(hits, bundle, block)
                beam, steps = as_beam(source, rows, spread, width, height), as_steps(pinhole, span)
                packet = Packet(grid, beam, steps, hits, setup, work, hits.ranks, False)
                _traverse(tree, packet, bundle, cutouts)
                if budget[0] < 0:
                    give_up(hits)
            for first in range(0, RAYS, 16):
                doubts += count_bits(bits(load(hits.ranks, first, 16) == DOUBT))
            write(hits, canvas, top * canvas.pitch + left, width, height)
    return doubts
