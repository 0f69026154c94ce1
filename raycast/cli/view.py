"""raycast view"""

import dataclasses
import os
import sys
import threading
import webbrowser
from typing import TYPE_CHECKING

import click

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.compile import compiling_ahead
from raycast.cli.messages import say
from raycast.cli.options import WORD, flag, value
from raycast.errors import InputError
from raycast.examples import as_named

if TYPE_CHECKING:
    from raycast.viewer.answers import Viewer


@shared.command(
    value("--port", click.IntRange(0, 65535), "[default: 8765, or any that is free]", metavar="N"),
    flag("--no-browser", "Only print the address."),
    shared.view_options,
    value("--look", WORD, "The one to start with."),
    shared.method,
    shared.culling,
    value("--workers", int, "Threads that draw. [default: the usable cores]", metavar="N"),
)
def view(args: Arguments) -> None:
    """Look at INPUT in the browser, and copy the camera that you find.

    The camera's options give the first view. Without --size, the picture fills the window.
    It listens on 127.0.0.1 only. From another machine, run `ssh -L 8765:127.0.0.1:8765 HOST`.
    """
    from raycast.viewer.server import listen

    viewer = open_viewer(args)
    ahead = compiling_ahead(viewer.source.scene, [viewer.start.method])
    with ahead, viewer.renderer, listen(viewer, args.port) as server:
        say(server.url)
        say("Press Ctrl-C to stop.", err=True)
        # Without a display, `webbrowser` would start a text browser in this very terminal.
        has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & {
            *os.environ
        }
        if has_screen and not args.no_browser:
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()


def open_viewer(args: Arguments) -> "Viewer":
    """Whatever is wrong with the first view is said here, and not on the page."""
    from raycast.cli import choices
    from raycast.cli.inputs import choose_clips, load_input
    from raycast.rendering.options import FrameOptions
    from raycast.scene.look import usual_look
    from raycast.viewer.answers import Viewer
    from raycast.viewer.view import MAX_SIDE, Source, View

    if args.size and max(args.size) > MAX_SIDE:
        raise InputError(f"--size: the viewer draws at most {MAX_SIDE} pixels a side")
    scene = load_input(dataclasses.replace(args, up=None))
    name, cameras = choices.choose_named(scene, args)
    source = Source(
        as_named(os.path.abspath(args.source)),
        scene,
        cameras,
        args.calibration and os.path.abspath(args.calibration),
        clips=choose_clips(scene, args),
        cull_backfaces=choices.choose_culling(scene, args),
        **args.given("radius", "time", "near", "far"),
    )
    camera = choices.choose_camera(scene.with_up(args.up or scene.up), args)
    width, height = args.size or (960, 540)  # until the page says how large it is
    start = View(
        placement=choices.choose_placement(args),
        camera=name,
        up=args.up or scene.up,
        look=usual_look(scene.settings.look, scene.lights, args.look).name,
        method=args.method or scene.settings.method,
        width=width,
        height=height,
    )
    FrameOptions.checked(start.method, source.cull_backfaces, None).check_camera(camera)
    return Viewer(source, start, args.size is not None, args.workers)
