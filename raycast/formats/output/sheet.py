"""Several frames as one labelled picture, two panes a row."""

from collections.abc import Mapping

from PIL import Image, ImageDraw, ImageFont

from raycast.errors import FileError
from raycast.files import PathLike, blame
from raycast.formats.output.atomic import atomic_write
from raycast.formats.output.frames import kind_of
from raycast.formats.output.pictures import write_picture
from raycast.frame.frame import Frame, picture
from raycast.frame.maps import PICTURES


def check_sheet(path: PathLike) -> None:
    if kind_of(path) not in PICTURES:
        raise FileError(f"{path}: a sheet is a picture; end its name in .png, .jpg or .webp")


def save_sheet(frames: Mapping[str, Frame], path: PathLike) -> None:
    check_sheet(path)
    panes = [picture(frame, kind_of(path)) for frame in frames.values()]
    width, height = panes[0].size
    mode = "RGBA" if any(pane.mode == "RGBA" for pane in panes) else "RGB"
    sheet = Image.new(mode, (2 * width, -(-len(panes) // 2) * height))
    pen, size = ImageDraw.Draw(sheet), max(min(width, height) // 24, 10)
    font = ImageFont.load_default(size)
    for number, (label, pane) in enumerate(zip(frames, panes, strict=True)):
        left, top = number % 2 * width, number // 2 * height
        sheet.paste(pane, (left, top))
        pen.rectangle((left, top, left + width - 1, top + height - 1), outline="gray")
        right = left + font.getlength(label) + size
        pen.rectangle((left, top, right, top + 1.7 * size), fill="dimgray")
        pen.text((left + size / 2, top + size / 4), label, "white", font)
    with atomic_write(path) as file, blame(path):
        write_picture(sheet, file, path)
