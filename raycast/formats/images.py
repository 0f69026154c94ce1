"""Images that are read as textures. A file is checked at once, and decoded when it is used."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import numpy as np
from PIL import Image, UnidentifiedImageError

from raycast.arrays import Bytes
from raycast.errors import FileError, warn
from raycast.files import PathLike, read_bytes, reason
from raycast.scene.material import Picture

PHOTOGRAPHS = ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".exr", ".ppm", ".pgm"
MAX_TEXELS = 16384 * 8192
# Named, because some of Pillow's other decoders start programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP", "DDS", "PSD", "TGA")
_BAND = 1 << 18  # pixels converted at once, so that only the decoder holds a second whole copy


class ImageFile(Picture):
    """A file's bytes. Raises FileError if they are no image, or one that is plainly cut off."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data = name, data
        with self._opened() as image:
            self.shape = image.height, image.width
            if image.width * image.height > MAX_TEXELS:
                raise Image.DecompressionBombError
            if not _looks_whole(image, data):
                image.load()

    def decode_into(self, out: Bytes) -> None:
        height, width = self.shape
        try:
            with self._opened() as image:
                for top in range(0, height, step := max(_BAND // width, 1)):
                    band = image.crop((0, top, width, min(top + step, height)))
                    out[top : top + step] = np.asarray(_eight_bit(band).convert("RGBA"))
        except FileError as error:
            warn(f"{error}; it is shown white")
            out[:] = 255

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Image.Image]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield Image.open(io.BytesIO(self.data), formats=_FORMATS)
        except Image.DecompressionBombError:
            raise FileError(f"{self.name}: the image has more than {MAX_TEXELS:,} pixels") from None
        except UnidentifiedImageError:
            raise FileError(f"{self.name}: not an image in any of {', '.join(_FORMATS)}") from None
        except MemoryError:
            raise
        except Exception as error:  # Decoders raise many kinds.
            raise FileError(f"{self.name}: the image is damaged: {reason(error)}") from None


def open_image(source: PathLike | bytes) -> ImageFile:
    """From an image's path or its bytes."""
    if isinstance(source, bytes):
        return ImageFile("embedded image", source)
    return ImageFile(str(source), read_bytes(source))


def _looks_whole(image: Image.Image, data: bytes) -> bool:
    """By its last marker or its length. Other damage shows only when it is decoded."""
    match image.format:
        case "PNG":
            return b"IEND" in data[-4096:]
        case "JPEG" | "MPO":
            return data.rfind(b"\xff\xd9") > data.rfind(b"\xff\xda")
        case "GIF":
            return data.endswith(b";")
        case "WEBP":  # Opening it has checked its length.
            return True
    packed = any(tile[0] != "raw" for tile in getattr(image, "tile", ()))
    return packed or len(data) >= image.width * image.height * len(image.getbands())


def _eight_bit(image: Image.Image) -> Image.Image:
    """Pillow would clip deep greys instead of scaling them."""
    if image.mode[0] not in "IF":
        return image
    grey = np.nan_to_num(np.asarray(image, np.float32)) * (255 if image.mode == "F" else 1 / 257)
    return Image.fromarray(grey.clip(0, 255).round().astype(np.uint8))
