"""raycast lines"""

import click

from raycast.cli import options as shared
from raycast.cli.arguments import Arguments
from raycast.cli.messages import say
from raycast.cli.options import flag, value
from raycast.errors import FileError, plain


@shared.command(
    click.option("-o", "--output", metavar="OUT.svg", help="[default: INPUT's name]"),
    shared.view_options,
    value(
        "--hidden",
        click.Choice(["dashed", "none"], case_sensitive=False),
        "How hidden parts are drawn. [default: dashed]",
    ),
    value("--crease", float, "Draw edges sharper than this. [default: 30]", metavar="DEG"),
    flag("--fill", "Fill the faces too, from back to front."),
)
def lines(args: Arguments) -> None:
    """Draw silhouettes, creases and boundaries as an SVG, cut where they are hidden."""
    from raycast.cli import choices
    from raycast.cli.inputs import load_input
    from raycast.formats.output.atomic import check_writable
    from raycast.formats.output.svg import save_svg
    from raycast.visibility.lines import line_drawing

    path = args.output or choices.default_output(args.source, ".svg")
    if not path.lower().endswith(".svg"):
        raise FileError(f"{path}: a line drawing is written as .svg")
    check_writable(path)
    scene, style = load_input(args), args.given("crease", "fill")
    is_sheet = args.view == "sheet"
    panes = (
        choices.choose_panes(scene, args) if is_sheet else {"": choices.choose_camera(scene, args)}
    )
    drawings = {label: line_drawing(scene, camera, **style) for label, camera in panes.items()}
    save_svg(drawings if is_sheet else drawings[""], path, **args.given("hidden"))
    parts = drawings.values()
    visible, total = sum(p.visible.sum() for p in parts), sum(len(p.visible) for p in parts)
    if not total:
        say("warning: the camera sees no line; check where it is, and near and far", err=True)
    say(plain(f"Wrote {path} ({visible:,} visible and {total - visible:,} hidden segments)"))
