"""Reading the pixels of a map's image."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_CELLS, MAX_IMAGE_BYTES
from polytope_dcbf_planner.files.document import checked_file

_FORMATS = ("PPM", "PNG", "BMP", "JPEG")  # Pillow's PPM is also PGM and PBM
STRIP_PIXELS = 2**20  # converted at a time, which keeps the copies of a huge image small
_OPAQUE = 255  # alpha
_LEVELS_PER_GREY = 257  # of 16 bits, for each of 8
_TOO_LARGE = f"over the limit of {MAX_CELLS:,} cells; crop the map or coarsen it"


class Pixels(NamedTuple):
    """An image, top row first."""

    grey: NDArray[np.uint8]  # of a colour, its Rec. 601 luma
    see_through: NDArray[np.bool_]


def read_pixels(file: Path) -> Pixels:
    with checked_file(file, MAX_IMAGE_BYTES).open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image = Image.open(stream, formats=_FORMATS)
            if image.width * image.height <= MAX_CELLS:
                return _pixels(image)
        except Image.DecompressionBombError:
            pass
        except UnidentifiedImageError:
            raise InputError("not a PGM, PNG, BMP or JPEG image, or cut short; save it again as one of those") from None
        except (OSError, ValueError, SyntaxError) as error:
            raise InputError(f"truncated or damaged ({error}); copy or save the image again") from None
    raise InputError(_TOO_LARGE)


def _pixels(image: Image.Image) -> Pixels:
    """Convert strip by strip, so that a huge image is never held in colour twice."""
    grey = np.empty((image.height, image.width), np.uint8)
    see_through = np.zeros(grey.shape, bool)  # takes no memory until it is written
    rows = max(STRIP_PIXELS // image.width, 1)
    for top in range(0, image.height, rows):
        shades, clear = _convert(image.crop((0, top, image.width, min(top + rows, image.height))))
        grey[top : top + rows] = shades
        if clear.any():
            see_through[top : top + rows] = clear
    return Pixels(grey, see_through)


def _convert(image: Image.Image) -> Pixels:
    if image.mode == "F":
        raise ValueError("its pixels are floating-point")
    if image.mode.startswith("I"):  # Pillow scales every depth over 8 bits to 16
        levels = np.asarray(image).astype(np.int32)
        return Pixels((levels // _LEVELS_PER_GREY).astype(np.uint8), levels == image.info.get("transparency", -1))
    if "transparency" in image.info:
        image = image.convert("RGBA")
    alpha = np.asarray(image.getchannel("A") if "A" in image.getbands() else _OPAQUE)
    return Pixels(np.asarray(image.convert("L")), alpha < _OPAQUE)
