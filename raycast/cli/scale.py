"""raycast scale"""

import dataclasses
import os

import click

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.messages import progress_bar, say
from raycast.cli.options import COUNTS, NAMES, TILES, value
from raycast.errors import InputError, plain

_STEPS = 1000


@shared.command(
    click.option("-o", "--output", required=True, metavar="FOLDER", help="It is made if need be."),
    shared.view_options,
    shared.method,
    shared.culling,
    value("--look", shared.WORD, "Shade the frames too, with this look."),
    value("--samples", int, "For each pixel of a shaded frame.", metavar="N"),
    click.option(
        "--workers", "counts", type=COUNTS, help="[default: powers of two, up to the usable cores]"
    ),
    value("--tile-sizes", TILES, "[default: auto]"),
    value("--schedules", NAMES, "[default: dynamic,interleaved,rectangles]"),
    value("--executors", NAMES, "Of serial, thread, process and dask. [default: process]"),
    value("--modes", NAMES, "Of strong, weak and frames. [default: strong,weak]"),
    value("--frames", int, "That the mode frames writes. [default: 24]", metavar="N"),
    value("--warmups", int, "Frames before those that are timed. [default: 2]", metavar="N"),
    value("--repeats", int, "Timed frames of each run. [default: 10]", metavar="N"),
    value("--start-method", shared.WORD, "fork, forkserver or spawn."),
    shared.scheduler,
)
def scale(args: Arguments) -> int:
    """Measure and predict parallel scaling; write JSON, CSV, plots and a page.

    An experiment that was stopped goes on when it is run again.
    Exits with 1 if any run gave another frame.
    """
    from raycast.cli import choices
    from raycast.cli.inputs import load_input
    from raycast.scaling.experiment import scale as run

    if args.frames is not None and "frames" not in (args.modes or ()):
        raise InputError("--frames needs --modes frames")
    scene = load_input(args)
    camera, cull = choices.choose_camera(scene, args), choices.choose_culling(scene, args)
    look = choices.choose_look(scene, args)
    names = "tile_sizes schedules executors modes warmups repeats start_method scheduler frames"
    with progress_bar("Measuring", _STEPS) as advance:
        report = run(
            scene,
            camera,
            args.output,
            workers=args.counts,
            method=args.method or scene.settings.method,
            cull_backfaces=cull,
            look=look,
            name=os.path.basename(args.source),
            progress=lambda share: advance(round(share * _STEPS)),
            **args.given(*names.split()),
        )
    say(dataclasses.replace(report, warnings=[]))  # Those have been shown.
    say(plain(f"Wrote {args.output}; open index.html there"))
    return int(not report.identical)
