"""raycast render"""

import time

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.messages import say
from raycast.cli.options import NAMES, flag, value
from raycast.errors import plain


@shared.command(
    shared.outputs("May be repeated."),
    shared.view_options,
    shared.method,
    shared.culling,
    shared.cutouts,
    shared.single_sided,
    shared.look_options,
    value("--turntable", int, "So many frames, once around the scene.", metavar="N"),
    value("--cameras", str, "A frame for each camera in a JSON or TOML file.", metavar="FILE"),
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
      .npz .tif .depth16.png .ply                  maps, depth twice over, a point cloud
    With --turntable, --cameras or --animate, OUT is like frames/###.png, or a .gif or .webp.
    A job of many frames that was stopped goes on when it is run again.
    Ctrl-C in one long picture saves it, with the samples that it has.
    """
    start = time.perf_counter()
    from raycast.cli.jobs import Sequence, Still

    many = args.turntable is not None or args.cameras is not None or args.animate
    done = (Sequence if many else Still)(args).run()
    say(plain(f"Wrote {done}, {time.perf_counter() - start:.1f} s)"))
