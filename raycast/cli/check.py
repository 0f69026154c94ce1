"""raycast check"""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.compile import compiling_ahead
from raycast.cli.messages import counted, progress_bar, say
from raycast.cli.options import PIXEL, value
from raycast.errors import FileError, InputError, plain

if TYPE_CHECKING:
    from raycast.camera.camera import Camera
    from raycast.comparison.case import Case
    from raycast.scene.scene import Scene


@shared.command(
    shared.view_options,
    shared.culling,
    shared.cutouts,
    click.option(
        "--against",
        multiple=True,
        metavar="THEIRS",
        help="Another renderer's frame: NPZ, NPY, PFM or PNG. Repeat it for ids and depths.",
        callback=lambda context, option, paths: paths or None,
    ),
    shared.tolerances,
    shared.outputs(
        "With --against: a difference picture (.png) or a report (.json). May be repeated."
    ),
    value("--explain", PIXEL, "List the faces at one pixel, and say why the winner won."),
    value("--shrink", str, "If the frame is wrong, save the few faces that show it.", "OUT.obj"),
    shared.worker_options,
)
def check(args: Arguments) -> int:
    """Compare the three methods bit for bit, or check another renderer.

    Exits with 0 if they are identical, or no pixel of theirs is truly wrong; otherwise with 1.
    """
    from raycast.cli import choices
    from raycast.cli.inputs import load_input

    args.refuse_with("cutouts", ("against", "explain"))
    args.refuse_with("shrink", ("cutouts",))
    if args.against is not None:
        return _check_theirs(args, args.against)
    if args.outputs or args.given("edge", "depth_tolerance"):
        raise InputError("-o, --edge and --depth-tolerance need --against THEIRS.npz")
    args.refuse_with("shrink", ("explain",))
    scene = load_input(args, _shrunk_files(args))
    camera, cull = choices.choose_camera(scene, args), choices.choose_culling(scene, args)
    if args.explain:
        _explain(scene, camera, cull, args.explain)
        return 0
    from raycast.comparison.crosscheck import check_with, shrink_difference
    from raycast.scene.scene import METHODS

    pixels = camera.width * camera.height * 3
    renderer = choices.choose_renderer(scene, args, pixels, None)
    ahead = compiling_ahead(scene, METHODS[1:] if camera.is_linear else [])
    with ahead, renderer, progress_bar("Checking", pixels) as progress:
        result = check_with(renderer, camera, cull, progress, bool(args.cutouts))
    say(result)
    if args.shrink and not result.identical:
        _save_case(shrink_difference(scene, camera, cull, result), args.shrink)
    return int(not result.identical)


def _check_theirs(args: Arguments, against: tuple[str, ...]) -> int:
    from raycast.cli import choices
    from raycast.cli.inputs import load_input
    from raycast.comparison import compare
    from raycast.comparison.answers import by_name, read_together
    from raycast.files import blame
    from raycast.formats.output.atomic import Writes, check_writable

    args.refuse_with("against", choices.WORKING[1:])
    for path in args.outputs:
        if not path.lower().endswith((".png", ".json")):
            raise FileError(f"{path}: a check writes a .png or a .json")
        check_writable(path)
    theirs = read_together(by_name(map(Path, against)))
    scene = load_input(args, [*args.outputs, *_shrunk_files(args)])
    camera, cull = choices.choose_camera(scene, args), choices.choose_culling(scene, args)
    extras = args.given("edge", "depth_tolerance", "workers")
    extras |= theirs
    with blame(" and ".join(against)):
        result = compare(scene, camera, cull_backfaces=cull, **extras)
    say(result)
    writes = Writes()
    for path in args.outputs:
        with writes.attempt(path):
            result.save(path)
    if args.shrink and not result.ok:
        with writes.attempt(args.shrink):
            _save_case(result.shrink(), args.shrink)
    if args.explain:
        _explain(scene, camera, cull, args.explain)
    writes.report()
    return int(not result.ok)


def _shrunk_files(args: Arguments) -> list[str]:
    """The two that --shrink writes. They must replace no other file of this command."""
    from raycast.formats.output.atomic import check_writable

    if args.shrink is None:
        return []
    if not args.shrink.lower().endswith(".obj"):
        raise FileError(f"{args.shrink}: --shrink writes an .obj, with a .json beside it")
    paths = [args.shrink, args.shrink[: -len("obj")] + "json"]
    others = [os.path.realpath(own) for own in (*args.outputs, args.calibration) if own]
    for path in paths:
        if os.path.realpath(path) in others:
            raise FileError(f"{path}: --shrink would replace it; choose another name")
        check_writable(path)
    return paths


def _save_case(case: "Case", path: str) -> None:
    case.save(path)
    ids = ", ".join(map(str, case.original_ids))
    say(f"{case.about}\nTheir ids there are {ids}." if ids else case.about)
    say(
        plain(
            f"Wrote {counted(len(case.original_ids), 'face')} to {path}, and the camera beside it"
        )
    )


def _explain(scene: "Scene", camera: "Camera", cull: bool, pixel: tuple[int, int]) -> None:
    from raycast.comparison import explain

    say(explain(scene, camera, *pixel, cull_backfaces=cull))
