"""raycast info"""

from collections.abc import Iterable

import click

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.messages import counted, say
from raycast.errors import plain
from raycast.examples import as_named

_LISTED = 20


@click.command()
@shared.source
@click.option(
    "--all", "every", is_flag=True, help="List every object and camera, not only the first few."
)
@shared.radius
def info(source: str, every: bool, radius: float | None) -> None:
    """Describe a file: counts, bounds, objects, cameras, animations and its BVH."""
    from raycast.cli.inputs import load_input
    from raycast.scene.summary import summarise

    scene, limit = load_input(Arguments(source, radius=radius)), None if every else _LISTED
    geometry, summary, (low, high) = scene.geometry, summarise(scene.geometry), scene.bounds
    extras, tree = summary.attributes, summary.tree
    textures = sum(material.texture is not None for material in scene.materials)
    kind = "triangle" if not geometry.sphere_count else "face" if scene.face_count else "sphere"
    facts = {
        "vertices": f"{geometry.vertex_count:,}",
        "triangles": f"{scene.face_count:,}",
        **({"spheres": f"{geometry.sphere_count:,}"} if geometry.sphere_count else {}),
        **({"stored": summary.sharing} if summary.sharing else {}),
        "degenerate faces": f"{summary.degenerate:,}",
        "bounds": f"{_point(low)} to {_point(high)}",
        "size": _point(high - low),
        "attributes": ", ".join(extras) or "none",
        "materials": f"{len(scene.materials):,}, of which {textures:,} have a texture",
        "lights": f"{len(scene.lights):,}",
        "BVH": f"nodes {tree.nodes:,}, leaves {tree.leaves:,}, depth {tree.depth}, "
        f"{tree.triangles_per_leaf:.1f} {kind}s a leaf, {tree.bytes / 2**20:,.1f} MiB",
    }
    say(plain(as_named(source)))
    for name, fact in facts.items():
        say(f"  {name:18}{fact}")
    counts = geometry.faces_per_object()
    objects = enumerate(zip(scene.object_names, counts, strict=True))
    _list(
        "objects",
        (f"{k}: {name} ({counted(count, kind)})" for k, (name, count) in objects),
        limit,
    )
    if summary.nodes:
        _list("other nodes", summary.nodes, limit)
    cameras = scene.cameras.items()
    _list(
        "cameras", (f"{name} ({repr(own)[len('<Camera: ') : -1]})" for name, own in cameras), limit
    )
    if scene.clips:
        clips = enumerate(scene.clips.items())
        _list("clips", (f"{k}: {name} ({seconds:.4g} s)" for k, (name, seconds) in clips), limit)


def _list(title: str, items: Iterable[str], limit: int | None) -> None:
    lines = list(items)
    say(f"  {title:18}{len(lines):,}")
    for line in lines[:limit]:
        say(f"    {plain(line)}")
    if limit and len(lines) > limit:
        say(f"    and {len(lines) - limit:,} more; --all lists them")


def _point(values: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.9g}' for value in values)})"
