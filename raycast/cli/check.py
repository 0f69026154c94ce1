"""raycast check"""

from typing import Any

import click

from raycast.cli import options as shared
from raycast.cli.messages import progress_bar, say
from raycast.cli.options import PIXEL, value
from raycast.errors import FileError, InputError


@click.command()
@shared.source
@shared.view_options
@shared.culling
@value("--against", str, "Another renderer's arrays face, depth or both.", metavar="THEIRS.npz")
@value("--edge", float, "With --against: this near an edge is excused.", metavar="PIXELS")
@value("--depth-tolerance", float, "With --against: their depth's precision.", metavar="SHARE")
@click.option(
    "-o",
    "--output",
    multiple=True,
    metavar="OUT",
    help="With --against: a difference picture (.png) or a report (.json). May be repeated.",
)
@value("--explain", PIXEL, "List the faces at one pixel, and say why the winner won.")
@shared.worker_options
def check(**options: Any) -> int:
    """Compare the three methods bit for bit, or check another renderer.

    Exits with 0 if they are identical, or no pixel of theirs is truly wrong; otherwise with 1.
    """
    from raycast.cli import choices
    from raycast.formats.load import load

    if options["against"] is not None:
        return _check_theirs(options)
    if options["output"] or choices.given(options, "edge", "depth_tolerance"):
        raise InputError("-o, --edge and --depth-tolerance need --against THEIRS.npz")
    scene = load(options["source"])
    camera, cull = choices.choose_camera(scene, options), choices.choose_culling(scene, options)
    if options["explain"]:
        _explain(scene, camera, cull, options["explain"])
        return 0
    from raycast.crosscheck import check_with
    from raycast.pipeline import Renderer

    pixels = camera.width * camera.height * 3
    renderer = Renderer(scene, **choices.choose_workers(options, pixels))
    with renderer, progress_bar("Checking", pixels) as progress:
        result = check_with(renderer, camera, cull, progress)
    say(result)
    return int(not result.identical)


def _check_theirs(options: dict[str, Any]) -> int:
    from raycast.cli import choices
    from raycast.comparison import compare, read_theirs
    from raycast.formats.atomic import Writes, check_writable
    from raycast.formats.files import blame

    choices.refuse_with(options, "against", choices.WORKING[1:])
    for path in options["output"]:
        if not path.lower().endswith((".png", ".json")):
            raise FileError(f"{path}: a check writes a .png or a .json")
        check_writable(path)
    theirs = read_theirs(options["against"])
    scene = choices.load_input(options["source"], list(options["output"]))
    camera, cull = choices.choose_camera(scene, options), choices.choose_culling(scene, options)
    extras: Any = choices.given(options, "edge", "depth_tolerance", "workers") | theirs
    with blame(options["against"]):
        result = compare(scene, camera, cull_backfaces=cull, **extras)
    say(result)
    writes = Writes()
    for path in options["output"]:
        with writes.attempt(path):
            result.save(path)
    if options["explain"]:
        _explain(scene, camera, cull, options["explain"])
    writes.report()
    return int(not result.ok)


def _explain(scene: Any, camera: Any, cull: bool, pixel: tuple[int, int]) -> None:
    from raycast.comparison import explain

    say(explain(scene, camera, *pixel, cull_backfaces=cull))
