"""raycast scale"""

from typing import Any

import click

from raycast.cli import options as shared
from raycast.cli.messages import progress_bar, say
from raycast.cli.options import COUNTS, NAMES, TILES, value
from raycast.errors import plain

_STEPS = 1000


@click.command()
@shared.source
@click.option("-o", "--output", required=True, metavar="FOLDER", help="It is made if need be.")
@shared.view_options
@shared.method
@shared.culling
@value("--look", shared.WORD, "Shade the frames too, with this look.")
@value("--samples", int, "For each pixel of a shaded frame.", metavar="N")
@value("--workers", COUNTS, "[default: powers of two, up to the usable cores]")
@value("--tile-sizes", TILES, "[default: auto]")
@value("--schedules", NAMES, "[default: dynamic,interleaved,rectangles]")
@value("--executors", NAMES, "Of serial, thread, process and dask. [default: process]")
@value("--modes", NAMES, "[default: strong,weak]")
@value("--warmups", int, "Frames before those that are timed. [default: 2]", metavar="N")
@value("--repeats", int, "Timed frames of each run. [default: 10]", metavar="N")
@value("--start-method", shared.WORD, "fork, forkserver or spawn.")
@shared.scheduler
def scale(**options: Any) -> int:
    """Measure and predict parallel scaling; write JSON, CSV, plots and a page.

    Exits with 1 if any run gave another frame.
    """
    from raycast.cli import choices
    from raycast.experiment import scale as run
    from raycast.formats.load import load

    scene = load(options["source"])
    camera, cull = choices.choose_camera(scene, options), choices.choose_culling(scene, options)
    look = choices.choose_look(scene, options)
    names = "workers tile_sizes schedules executors modes warmups repeats start_method scheduler"
    extras = choices.given(options, *names.split())
    extras |= {"method": options["method"] or scene.settings.method, "cull_backfaces": cull}
    with progress_bar("Measuring", _STEPS) as advance:
        extras["progress"] = lambda share: advance(round(share * _STEPS))
        report = run(scene, camera, options["output"], look=look, **extras)
    say(report)
    say(plain(f"Wrote {options['output']}; open index.html there"))
    return int(not report.identical)
