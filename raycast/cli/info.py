"""raycast info"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from raycast.cli import options as shared
from raycast.cli.messages import counted, say
from raycast.errors import plain

if TYPE_CHECKING:
    from raycast.scene.geometry import Geometry

_LISTED = 20


@click.command()
@shared.source
@click.option(
    "--all", "every", is_flag=True, help="List every object and camera, not only the first few."
)
def info(source: str, every: bool) -> None:
    """Describe a file: counts, bounds, objects, cameras and its BVH."""

    from raycast.formats.load import load

    scene, limit = load(source), None if every else _LISTED
    from bvh.tree import statistics

    geometry = scene.geometry
    extras = [name for name in ("normals", "uvs", "colors") if getattr(scene, name) is not None]
    textures = sum(material.texture is not None for material in scene.materials)
    tree, (low, high) = statistics(scene.bvh), scene.bounds
    facts = {
        "vertices": f"{geometry.vertex_count:,}",
        "triangles": f"{scene.face_count:,}",
        "degenerate faces": f"{_degenerate(geometry):,}",
        "bounds": f"{_point(low)} to {_point(high)}",
        "size": _point(high - low),
        "attributes": ", ".join(extras) or "none",
        "materials": f"{len(scene.materials):,}, of which {textures:,} have a texture",
        "lights": f"{len(scene.lights):,}",
        "BVH": f"nodes {tree.nodes:,}, leaves {tree.leaves:,}, depth {tree.depth}, "
        f"{tree.triangles_per_leaf:.1f} triangles a leaf, {tree.bytes / 2**20:,.1f} MiB",
    }
    say(plain(source))
    for name, fact in facts.items():
        say(f"  {name:18}{fact}")
    counts = geometry.faces_per_object()
    objects = enumerate(zip(scene.object_names, counts, strict=True))
    _list(
        "objects",
        (f"{k}: {name} ({counted(count, 'triangle')})" for k, (name, count) in objects),
        limit,
    )
    cameras = scene.cameras.items()
    _list(
        "cameras", (f"{name} ({repr(own)[len('<Camera: ') : -1]})" for name, own in cameras), limit
    )


def _list(title: str, items: Iterable[str], limit: int | None) -> None:
    lines = list(items)
    say(f"  {title:18}{len(lines):,}")
    for line in lines[:limit]:
        say(f"    {plain(line)}")
    if limit and len(lines) > limit:
        say(f"    and {len(lines) - limit:,} more; --all lists them")


def _point(values: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.9g}' for value in values)})"


def _degenerate(geometry: "Geometry") -> int:
    """Faces of zero area."""
    import numpy as np

    triangles = map(geometry.corners, geometry.batches())
    return sum(int((~np.cross(b - a, c - a).any(axis=1)).sum()) for a, b, c in triangles)
