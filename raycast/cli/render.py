"""raycast render"""

import time

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.messages import say
from raycast.cli.options import NAMES, flag, value
from raycast.errors import InputError, plain


@shared.command(
    shared.outputs("May be repeated."),
    shared.view_options,
    shared.method,
    shared.culling,
    shared.cutouts,
    shared.single_sided,
    shared.look_options,
    value("--turntable", int, "So many frames, once around the scene.", metavar="N"),
    value(
        "--cameras",
        str,
        "A frame for each camera of COLMAP, NeRF, BOP, Open3D or our own file.",
        metavar="FILE",
    ),
    value("--models", str, "Of an INPUT that is a BOP scene. [default: models]", metavar="FOLDER"),
    flag("--animate", "The frames of INPUT's own animation."),
    value("--fps", float, "Of an animation. [default: 20]"),
    value("--depth-scale", float, "Steps in a scene unit, for .depth16.png. [default: 1000]"),
    value("--maps", NAMES, "What an .npz holds beside face and depth, in place of the usual maps."),
    shared.worker_options,
    flag("--stats", "Print the work that the method did."),
)
def render(args: Arguments) -> None:
    """Render pictures and maps.

    \b
    The end of OUT says what to write. By default it is INPUT's name, as a .png.
      .png .jpg .webp .exr                         colour
      .depth.png .normal.png .face.png .object.png maps, to look at
      .uv.png .shading_normal.png .axial_depth.png more of them
      .heat.png                                    where the ray caster's work goes
      .npz .tif .depth16.png .ply                  all maps, float or 16-bit depth, points
      .mask.png .coco.json scene_gt.json           object ids, COCO labels, a BOP scene
      .flo .flow.npz .flow.png                     optical flow to the next frame
    With --turntable, --cameras or --animate, OUT is like frames/###.png, or a .gif or .webp.
    In OUT, {name} stands for the camera's name. INPUT may be a BOP scene's scene_gt.json.
    A job of many frames that was stopped goes on when it is run again.
    Ctrl-C in one long picture saves it, with the samples that it has.
    """
    start = time.perf_counter()
    from raycast.cli.jobs import BopScene, Sequence, Still, is_bop_scene

    many = args.turntable is not None or args.cameras is not None or args.animate
    if args.models is not None and not is_bop_scene(args.source):
        raise InputError("--models needs an INPUT that is a BOP scene")
    done = (BopScene if is_bop_scene(args.source) else Sequence if many else Still)(args).run()
    say(plain(f"Wrote {done}, {time.perf_counter() - start:.1f} s)"))
