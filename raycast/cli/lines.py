"""raycast lines"""

from typing import Any

import click

from raycast.cli import options as shared
from raycast.cli.messages import say
from raycast.cli.options import flag, value
from raycast.errors import FileError, plain


@click.command()
@shared.source
@click.option("-o", "--output", metavar="OUT.svg", help="[default: INPUT's name]")
@shared.view_options
@value(
    "--hidden",
    click.Choice(["dashed", "none"], case_sensitive=False),
    "How hidden parts are drawn. [default: dashed]",
    default="dashed",
)
@value("--crease", float, "Draw edges sharper than this. [default: 30]", metavar="DEG")
@flag("--fill", "Fill the faces too, from back to front.")
def lines(**options: Any) -> None:
    """Draw silhouettes, creases and boundaries as an SVG, cut where they are hidden."""
    from raycast.cli import choices
    from raycast.formats.atomic import check_writable
    from raycast.formats.load import load
    from raycast.formats.svg import save_svg
    from raycast.visibility.lines import line_drawing

    path = options["output"] or choices.default_output(options["source"], ".svg")
    if not path.lower().endswith(".svg"):
        raise FileError(f"{path}: a line drawing is written as .svg")
    check_writable(path)
    scene, how = load(options["source"]), choices.given(options, "crease", "fill")
    if options["view"] == "sheet":
        panes = choices.choose_panes(scene, options).items()
        drawing: Any = {label: line_drawing(scene, camera, **how) for label, camera in panes}
        parts = list(drawing.values())
    else:
        parts = [drawing := line_drawing(scene, choices.choose_camera(scene, options), **how)]
    save_svg(drawing, path, hidden=options["hidden"])
    visible, total = sum(p.visible.sum() for p in parts), sum(len(p.visible) for p in parts)
    if not total:
        say("warning: the camera sees no line; check where it is, and near and far", err=True)
    say(plain(f"Wrote {path} ({visible:,} visible and {total - visible:,} hidden segments)"))
