"""raycast check"""

from typing import TYPE_CHECKING

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.messages import progress_bar, say
from raycast.cli.options import PIXEL, value
from raycast.errors import FileError, InputError

if TYPE_CHECKING:
    from raycast.camera.camera import Camera
    from raycast.scene.scene import Scene


@shared.command(
    shared.view_options,
    shared.culling,
    shared.cutouts,
    value("--against", str, "Another renderer's arrays face, depth or both.", metavar="THEIRS.npz"),
    value("--edge", float, "With --against: this near an edge is excused.", metavar="PIXELS"),
    value("--depth-tolerance", float, "With --against: their depth's precision.", metavar="SHARE"),
    shared.outputs(
        "With --against: a difference picture (.png) or a report (.json). May be repeated."
    ),
    value("--explain", PIXEL, "List the faces at one pixel, and say why the winner won."),
    shared.worker_options,
)
def check(args: Arguments) -> int:
    """Compare the three methods bit for bit, or check another renderer.

    Exits with 0 if they are identical, or no pixel of theirs is truly wrong; otherwise with 1.
    """
    from raycast.cli import choices
    from raycast.cli.inputs import load_input

    args.refuse_with("cutouts", ("against", "explain"))
    if args.against is not None:
        return _check_theirs(args, args.against)
    if args.outputs or args.given("edge", "depth_tolerance"):
        raise InputError("-o, --edge and --depth-tolerance need --against THEIRS.npz")
    scene = load_input(args)
    camera, cull = choices.choose_camera(scene, args), choices.choose_culling(scene, args)
    if args.explain:
        _explain(scene, camera, cull, args.explain)
        return 0
    from raycast.comparison.crosscheck import check_with

    pixels = camera.width * camera.height * 3
    renderer = choices.choose_renderer(scene, args, pixels, None)
    with renderer, progress_bar("Checking", pixels) as progress:
        result = check_with(renderer, camera, cull, progress, bool(args.cutouts))
    say(result)
    return int(not result.identical)


def _check_theirs(args: Arguments, against: str) -> int:
    from raycast.cli import choices
    from raycast.cli.inputs import load_input
    from raycast.comparison import compare, read_theirs
    from raycast.files import blame
    from raycast.formats.output.atomic import Writes, check_writable

    args.refuse_with("against", choices.WORKING[1:])
    for path in args.outputs:
        if not path.lower().endswith((".png", ".json")):
            raise FileError(f"{path}: a check writes a .png or a .json")
        check_writable(path)
    theirs = read_theirs(against)
    scene = load_input(args, list(args.outputs))
    camera, cull = choices.choose_camera(scene, args), choices.choose_culling(scene, args)
    extras = args.given("edge", "depth_tolerance", "workers")
    extras |= theirs
    with blame(against):
        result = compare(scene, camera, cull_backfaces=cull, **extras)
    say(result)
    writes = Writes()
    for path in args.outputs:
        with writes.attempt(path):
            result.save(path)
    if args.explain:
        _explain(scene, camera, cull, args.explain)
    writes.report()
    return int(not result.ok)


def _explain(scene: "Scene", camera: "Camera", cull: bool, pixel: tuple[int, int]) -> None:
    from raycast.comparison import explain

    say(explain(scene, camera, *pixel, cull_backfaces=cull))
