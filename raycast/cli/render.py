"""raycast render"""

import time
from typing import Any

import click

from raycast.cli import options as shared
from raycast.cli.messages import plain, progress_bar, say
from raycast.cli.options import NAMES, flag, value
from raycast.errors import InputError


@click.command()
@shared.source
@click.option("-o", "--output", multiple=True, metavar="OUT", help="May be repeated.")
@shared.view_options
@shared.method
@shared.culling
@shared.look_options
@value("--turntable", int, "So many frames, once around the scene.", metavar="N")
@value("--cameras", str, "A frame for each camera in a JSON or TOML file.", metavar="FILE")
@value("--fps", float, "Of an animation. [default: 20]")
@value("--depth-scale", float, "Steps in a scene unit, for .depth16.png. [default: 1000]")
@value("--maps", NAMES, "What an .npz holds beside face and depth. [default: all]")
@shared.worker_options
@flag("--stats", "Print the work that the method did.")
def render(**options: Any) -> None:
    """Render pictures and maps.

    \b
    The end of OUT says what to write. By default it is INPUT's name, as a .png.
      .png .jpg .webp .exr                         colour
      .depth.png .normal.png .face.png .object.png maps, to look at
      .heat.png                                    where the ray caster's work goes
      .npz .tif .depth16.png .ply                  all maps, depth twice over, a point cloud
    With --turntable or --cameras, OUT is like frames/###.png, or a .gif or .webp.
    A job of many frames that was stopped goes on when it is run again.
    """
    from raycast.cli import choices

    start = time.perf_counter()
    many = options["turntable"] is not None or options["cameras"] is not None
    default = choices.default_output(options["source"], ".gif" if many else ".png")
    outputs = list(options["output"] or [default])
    choices.protect(options["source"], outputs)
    done = (_sequence if many else _still)(options, outputs)
    if many:
        from raycast.sequence import final_name

        outputs = [final_name(path) for path in outputs]
    say(plain(f"Wrote {', '.join(outputs)} ({done}, {time.perf_counter() - start:.1f} s)"))


def _still(options: dict[str, Any], outputs: list[str]) -> str:
    from raycast.cli import choices
    from raycast.formats.load import load
    from raycast.formats.outputs import check_output, needs_color, needs_heat, save
    from raycast.formats.sheet import check_sheet, save_sheet

    sheet, storing = options["view"] == "sheet", choices.choose_storing(options)
    for path in outputs:
        if path.lower().endswith(".gif"):
            raise InputError(f"{path}: a .gif is an animation; add --turntable N or --cameras FILE")
        check_output(path)
        if sheet:
            check_sheet(path)
    scene = load(options["source"])
    cameras = (
        choices.choose_panes(scene, options)
        if sheet
        else {"": choices.choose_camera(scene, options)}
    )
    maps = options["maps"] or ()
    shaded = options["look"] or "color" in maps or any(map(needs_color, outputs))
    heat = "heat" in maps or any(map(needs_heat, outputs))
    look = choices.choose_look(scene, options) if shaded else None
    pixels = sum(camera.width * camera.height for camera in cameras.values())
    from raycast.pipeline import Renderer

    renderer = Renderer(scene, **choices.choose_workers(options, pixels, look))
    how = options["method"] or scene.settings.method, choices.choose_culling(scene, options)
    with renderer, progress_bar("Rendering", pixels) as progress:
        extras: Any = {"look": look, "heat": heat, "progress": progress}
        frames = list(renderer.render_many(cameras.values(), *how, **extras))
    for path in outputs:
        if sheet:
            save_sheet(dict(zip(cameras, frames, strict=True)), path)
        else:
            save(frames[0], path, **storing)
    for label, frame in zip(cameras, frames, strict=True):
        _remark(label, frame, options["stats"])
    size = "4 panes of " * sheet + f"{frames[0].camera.width}x{frames[0].camera.height}"
    return f"{size}, {len(scene.faces):,} triangles, {_workers(renderer.workers)}"


def _sequence(options: dict[str, Any], outputs: list[str]) -> str:
    from raycast.camera.views import aim_point, turntable
    from raycast.cli import choices
    from raycast.formats.files import as_path
    from raycast.formats.load import load
    from raycast.formats.outputs import needs_color
    from raycast.pipeline import Renderer
    from raycast.sequence import pattern_of, render_to_files

    placing = "turntable", "camera", "calibration", "view", "eye", "target", "fov", "view_height"
    choices.refuse_with(options, "cameras", placing)
    coloured = [needs_color(pattern_of(as_path(path))) for path in outputs]
    scene = load(options["source"])
    if options["cameras"] is not None:
        from raycast.formats.calibration import read_cameras

        cameras = [
            choices.adjusted(own, options) for own in read_cameras(options["cameras"], scene)
        ]
    else:
        centre, up = options["target"] or aim_point(scene), choices.choose_up(scene, options)
        camera = choices.choose_camera(scene, options, choices.swept(scene, up))
        cameras = turntable(camera, centre, options["turntable"], up)
    look = choices.choose_look(scene, options) if options["look"] or any(coloured) else None
    pixels = sum(camera.width * camera.height for camera in cameras)
    renderer = Renderer(scene, **choices.choose_workers(options, pixels, look))
    how = options["method"] or scene.settings.method, choices.choose_culling(scene, options)
    extras = choices.given(options, "fps") | choices.choose_storing(options)
    with renderer, progress_bar("Rendering", pixels) as bar:
        made = render_to_files(renderer, cameras, outputs, *how, look=look, progress=bar, **extras)
    kept = f", of which {len(cameras) - made} were already done" * (made < len(cameras))
    return f"{len(cameras)} frames{kept}, {_workers(renderer.workers)}"


def _remark(label: str, frame: Any, stats: bool) -> None:
    if frame.face.max() < 0 and not label:
        say("warning: the camera sees nothing; check where it is, and near and far", err=True)
    if stats and not frame.work:
        say("Work is counted for linear cameras only.")
    elif stats:
        for name, count in frame.work._asdict().items():
            say(f"{label} {name.replace('_', ' '):20}{count:>15,}".lstrip())


def _workers(count: int) -> str:
    return f"{count} worker{'s' * (count > 1)}"
