"""raycast info"""

from collections.abc import Iterable
from typing import Any

import click

from raycast.cli import options as shared
from raycast.cli.messages import counted, say
from raycast.errors import plain

_LISTED = 20
_BATCH = 1 << 18


@click.command()
@shared.source
@shared.flag("--all", "List every object and camera, not only the first few.")
def info(source: str, **options: Any) -> None:
    """Describe a file: counts, bounds, objects, cameras and its BVH."""
    import numpy as np

    from raycast.formats.load import load

    scene, limit = load(source), None if options["all"] else _LISTED
    from bvh.tree import statistics

    extras = [name for name in ("normals", "uvs", "colors") if getattr(scene, name) is not None]
    textures = sum(material.texture is not None for material in scene.materials)
    tree, (low, high) = statistics(scene.bvh), scene.bounds
    facts = {
        "vertices": f"{len(scene.vertices):,}",
        "triangles": f"{len(scene.faces):,}",
        "degenerate faces": f"{_degenerate(scene):,}",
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
    counts = np.bincount(scene.face_object, minlength=len(scene.object_names))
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


def _point(values: Any) -> str:
    return f"({', '.join(f'{value:.9g}' for value in values)})"


def _degenerate(scene: Any) -> int:
    """Faces of zero area."""
    import numpy as np

    count = 0
    for start in range(0, len(scene.faces), _BATCH):
        a, b, c = scene.vertices[scene.faces[start : start + _BATCH].T]
        count += int((~np.cross(b - a, c - a).any(axis=1)).sum())
    return count
