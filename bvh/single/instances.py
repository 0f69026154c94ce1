"""One ray's way into an instance's own tree, through its leaves, and back to the top tree.

On the way in, the ray leaves a mark on its stack and makes that the stack's floor. What lies below
was measured along the ray in the world, and waits untouched until the mark comes up again.
"""

import numpy as np

from bvh.canvas import BACK
from bvh.exact.spheres import sphere_t
from bvh.instances import (
    BLUR,
    BLUR_RATE,
    GUIDE,
    INVERSE,
    SHIFT,
    TOP_TREE,
    PlacedTree,
    TwoLevelTree,
    holds_spheres,
    instance_at,
    leaf_sphere,
    leaf_spheres,
    placed_tree,
)
from bvh.simd.jit import as_int, inline, overload, routine
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at, load, store
from bvh.simd.shelf import item
from bvh.simd.shuffles import first_bit, lane, splat
from bvh.simd.vectors import magnitude, row, sub, turn
from bvh.single.leaf import (
    ALL,
    ANY,
    Found,
    Hit,
    hit_slot,
    intersect_leaf,
    rank_of,
    record,
)
from bvh.single.ray import Ray, Rays, ray_of
from bvh.single.rounding import exact_t
from bvh.single.shear import STAGED, leaf_rows, screen_leaf, stage_leaf
from bvh.single.slabs import set_slabs
from bvh.single.spheres import is_excused, screen_spheres, t_in_range
from bvh.single.state import (
    BEST_LINK,
    ENTRY,
    FLOOR,
    INSTANCE,
    RAY,
    SPACE,
    T_HIGH,
    T_MIN,
    TOP,
    State,
)
from bvh.single.walk import (
    ENTRIES,
    aim,
    best_hit,
    descending,
    has_spaces,
    leaf_tree,
    lines_of,
    meet_children,
    meet_leaf,
    node_tree,
    push_and_pop,
    root_tree,
    take,
    visit_carefully,
)
from bvh.tree import Tree, leaf_range, leaf_triangle, leaf_triangles, space_of

_EXIT = -(2**31)  # the mark, which passes for a leaf's link


@overload(root_tree)
def _root_tree(world: TwoLevelTree) -> Tree:
    return item(world.trees, TOP_TREE)


@overload(node_tree)
def _node_tree(world: TwoLevelTree, state: State) -> Tree:
    return item(world.trees, state.words[ENTRY])


@overload(leaf_tree)
def _leaf_tree(world: TwoLevelTree, state: State) -> PlacedTree:
    return placed_tree(world, as_int(state.words[INSTANCE]))


@overload(has_spaces)
def _has_spaces(world: TwoLevelTree) -> bool:
    return world.has_spaces


@overload(hit_slot)
def _hit_slot(tree: PlacedTree, slot: int) -> int:
    return tree.instance << 3 | slot


@overload(stage_leaf)
def _stage_leaf(tree: PlacedTree, link: int, areas: Pointer) -> None:
    triangles = leaf_triangles(tree, link)
    for corner in range(3):
        for axis in range(3):
            store(areas, STAGED + 8 * (3 * corner + axis), triangles[corner][axis])


@overload(leaf_rows)
def _leaf_rows(tree: PlacedTree, link: int, areas: Pointer) -> tuple[Pointer, int]:
    return at(areas, STAGED), 8


@overload(aim)
def _aim(world: TwoLevelTree, state: State, rays: Rays, space: int) -> None:
    """Where the way back to the mesh blurs as much as the whole space, every box is met."""
    tree, (origin, direction) = node_tree(world, state), lines_of(rays, state)
    t_min = load(state.doubles, T_MIN, 1)
    t_max = load(state.doubles, T_HIGH, 1)
    blur = splat(0.0, 1)
    if state.words[ENTRY] != TOP_TREE:
        guide = at(world.guides, GUIDE * state.words[INSTANCE])
        offset, inverse = sub(origin, row(at(guide, SHIFT), 0)), at(guide, INVERSE)
        rows = (row(inverse, 0), row(inverse, 1), row(inverse, 2))
        centre, factor = space_of(tree, space)
        origin, direction = turn(rows, offset), turn(rows, direction)
        blur = magnitude(offset) * guide[BLUR_RATE] + guide[BLUR]
        if not lane(blur, 0) * factor < 0.5:
            one, t_min, blur = splat(1.0, 1), splat(0.0, 1), splat(np.inf, 1)
            origin, direction = (one * centre[0], one * centre[1], one * centre[2]), (one, one, one)
    set_slabs(state, tree, space, origin, direction, t_min, t_max, blur)
    state.words[SPACE] = space


@inline
def _enter(world: TwoLevelTree, state: State, stacks: Pointer, rays: Rays, link: int) -> None:
    """It needs no mark if there is nothing to come back to."""
    words, instance, floor = state.words, instance_at(world, link), state.words[TOP] + 2
    stacks[floor - 1], stacks[floor], stacks[ENTRIES + floor] = words[SPACE], _EXIT, words[FLOOR]
    words[FLOOR] = words[TOP] = floor if words[TOP] > words[FLOOR] else words[FLOOR]
    words[INSTANCE], words[ENTRY] = instance, world.entries[instance]
    aim(world, state, rays, 0)
    tree = node_tree(world, state)
    push_and_pop(state, stacks, tree, 0, descending(meet_children(state, tree, 0)))
    words[TOP] += 1


@inline
def _leave(world: TwoLevelTree, state: State, stacks: Pointer, rays: Rays, mode: int) -> None:
    words, floor, best = state.words, state.words[FLOOR], best_hit(state)
    words[FLOOR], words[ENTRY] = stacks[ENTRIES + floor], TOP_TREE
    words[TOP] = words[FLOOR] if best.link and mode == ANY else floor - 2
    if words[TOP] > words[FLOOR]:
        aim(world, state, rays, as_int(stacks[floor - 1]))
        if best.link:
            take(state, stacks, best, mode)


@routine
def exact_hit(world: TwoLevelTree, ray: Ray, hit: Hit) -> Hit:
    """A hit in any instance, with its t rounded exactly."""
    if hit.low == hit.high:
        return hit
    tree, origin, tip, tail = placed_tree(world, hit.slot >> 3), ray.origin, ray.tip, ray.tail
    if holds_spheres(tree):
        t = sphere_t(leaf_sphere(tree, hit.link, hit.slot), origin, tip, tail, hit.rank >= BACK)
    else:
        t = exact_t(leaf_triangle(tree, hit.link, hit.slot), origin, tip, tail)
    return Hit(hit.link, hit.slot, hit.rank, t, t)


@overload(visit_carefully, stays_a_call=True)
def _visit_carefully(
    world: TwoLevelTree,
    state: State,
    stacks: Pointer,
    link: int,
    rays: Rays,
    mode: int,
    found: Found,
) -> None:
    """The best hit so far may be another instance's, so its t is settled first."""
    number = as_int(state.words[RAY])
    own, ray = Found(found.hits, found.room, found.count, number), ray_of(rays, number)
    best = exact_hit(world, ray, best_hit(state)) if state.words[BEST_LINK] else best_hit(state)
    best = intersect_leaf(leaf_tree(world, state), link, ray, mode, best, own)
    if best.link:
        take(state, stacks, best, mode)


@inline
def _meet_spheres(
    world: TwoLevelTree,
    state: State,
    stacks: Pointer,
    link: int,
    rays: Rays,
    mode: int,
    found: Found,
) -> None:
    tree, number = _leaf_tree(world, state), as_int(state.words[RAY])
    ray = ray_of(rays, number)
    pending, fronts, backs, slack = screen_spheres(leaf_spheres(tree, link), ray)
    pending &= (1 << leaf_range(link)[1]) - 1
    while pending:
        slot = first_bit(pending)
        pending &= pending - 1
        for side in range(1 if ray.cull_backfaces else 2):
            t, best = lane(backs if side else fronts, slot), best_hit(state)
            low, high = t - lane(slack, slot), t + lane(slack, slot)
            if high <= ray.t_min or low > best.high:
                continue
            sphere = leaf_sphere(tree, link, slot)
            if ray.on_surface and is_excused(sphere, ray, side == 1):
                continue
            if not (low > ray.t_min and high < best.low):
                low = high = t_in_range(sphere, ray, side == 1)
                best = exact_hit(world, ray, best) if best.link else best
            rank = rank_of(tree, link, slot, side == 1)
            hit = Hit(link, hit_slot(tree, slot), rank, low, high)
            if low and mode == ALL:
                record(Found(found.hits, found.room, found.count, number), hit)
            elif low and (not best.link or (high, rank) < (best.low, best.rank)):
                take(state, stacks, hit, mode)


@overload(meet_leaf)
def _meet_leaf(
    world: TwoLevelTree,
    state: State,
    stacks: Pointer,
    link: int,
    query: tuple[Rays, int, Found],
    areas: Pointer,
    like: Lanes,
) -> int:
    rays, mode, found = query
    if state.words[ENTRY] == TOP_TREE:
        _enter(world, state, stacks, rays, link)
    elif link == _EXIT:
        _leave(world, state, stacks, rays, mode)
    elif holds_spheres(_leaf_tree(world, state)):
        _meet_spheres(world, state, stacks, link, rays, mode, found)
    else:
        return screen_leaf(state, leaf_tree(world, state), link, areas, like)
    return 0
