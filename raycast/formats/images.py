"""Images that are read as textures."""

import io
import warnings

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from raycast.errors import FileError
from raycast.formats.files import PathLike, read_bytes, reason

MAX_TEXELS = 16384 * 8192
# Named, because some of Pillow's other decoders start programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP", "DDS", "PSD", "TGA")


def read_texture_pixels(source: PathLike | bytes) -> NDArray[np.uint8]:
    """(H, W, 4) sRGB and alpha, top row first, from an image's path or its bytes."""
    name = "embedded image" if isinstance(source, bytes) else source
    data = source if isinstance(source, bytes) else read_bytes(source)
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
            if image.width * image.height > MAX_TEXELS:
                raise Image.DecompressionBombError
            return np.asarray(_eight_bit(image).convert("RGBA"))
    except Image.DecompressionBombError:
        raise FileError(f"{name}: the image has more than {MAX_TEXELS:,} pixels") from None
    except UnidentifiedImageError:
        raise FileError(f"{name}: not an image in any of {', '.join(_FORMATS)}") from None
    except Exception as error:  # Decoders raise many kinds.
        raise FileError(f"{name}: the image is damaged: {reason(error)}") from None


def _eight_bit(image: Image.Image) -> Image.Image:
    """Pillow would clip deep greys instead of scaling them."""
    if image.mode[0] not in "IF":
        return image
    grey = np.nan_to_num(np.asarray(image, np.float32)) * (255 if image.mode == "F" else 1 / 257)
    return Image.fromarray(grey.clip(0, 255).round().astype(np.uint8))
