"""Reading an occupancy map as Nav2's `map_server` does, from Jazzy on."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.settings import setting
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.files.image import STRIP_PIXELS, read_pixels
from polytope_dcbf_planner.files.values import read_coordinates, read_group, read_list, specs_by_name
from polytope_dcbf_planner.world.maps import FREE, OCCUPIED, UNKNOWN, GridMap

_log = logging.getLogger(__name__)
_NAN = re.compile(r"[-+]?\.?nan(\(ind\))?", re.IGNORECASE)
_WHITE = 255
_UNEXPLORED = 205  # the grey in which SLAM tools save unknown space


@dataclass(frozen=True)
class MapServerKeys:
    """The keys of a `map_server` YAML file."""

    image: str = setting("The image, relative to this file.")
    resolution: float = setting("The side of one cell.", unit="m", low=1e-5, high=1000.0)
    origin: tuple[float, ...] = setting("`[x, y, yaw]` of the image's lower-left corner.")
    negate: bool = setting("0: black is occupied. 1: white is.")
    occupied_thresh: float = setting("From this occupancy up, a cell is occupied.", low=0.0, high=1.0)
    free_thresh: float = setting("Up to this occupancy, a cell is free.", low=0.0, high=1.0)
    mode: str = setting("How shades become cells.", "trinary", choices=("trinary", "scale", "raw"))


MAP_SERVER_KEYS = frozenset(specs_by_name(MapServerKeys))


def read_grid_map(section: object, file: Path) -> GridMap:
    keys = read_group(MapServerKeys, section)
    if keys.mode != "raw" and keys.free_thresh >= keys.occupied_thresh:
        raise InputError(f"is not below occupied_thresh, {keys.occupied_thresh:g}; lower it", key="free_thresh")
    with blaming("origin"):
        origin = _read_origin(keys.origin, file)
    image = _find_image(keys.image, file)
    try:
        with blaming():
            grey, see_through = read_pixels(image)
    except InputError as error:
        raise InputError(f"{image}: {error.problem}", key="image") from None
    table = _cell_values(keys)
    cells = _looked_up(table, grey[::-1])
    if keys.mode != "raw":
        cells[see_through[::-1]] = UNKNOWN
    if keys.mode == "trinary" and not keys.negate and table[_UNEXPLORED] == FREE and (grey == _UNEXPLORED).any():
        _log.warning(
            "%s: free_thresh: at %g, grey 205 is free, as in Nav2; if it marks unexplored space, write 0.196",
            file,
            keys.free_thresh,
        )
    return GridMap(cells, keys.resolution, origin)


def _cell_values(keys: MapServerKeys) -> NDArray[np.int8]:
    """Return the cell for each grey. Single precision, like Nav2's, decides a grey that lies on a threshold."""
    greys = np.arange(_WHITE + 1, dtype=np.float32)
    if keys.mode == "raw":
        return np.where(greys <= OCCUPIED, greys, UNKNOWN).astype(np.int8)
    occupancy = greys / _WHITE if keys.negate else 1 - greys / _WHITE
    scaled = np.floor((occupancy - keys.free_thresh) / (keys.occupied_thresh - keys.free_thresh) * OCCUPIED + 0.5)
    cells = scaled if keys.mode == "scale" else np.full(len(greys), UNKNOWN)
    cells[occupancy <= keys.free_thresh], cells[occupancy >= keys.occupied_thresh] = FREE, OCCUPIED
    return cells.astype(np.int8)


def _looked_up(table: NDArray[np.int8], grey: NDArray[np.uint8]) -> NDArray[np.int8]:
    """Return `table[grey]`. Translating bytes is several times faster, and strips keep its copies small."""
    cells, strips = np.empty(grey.shape, np.int8), 1 + grey.size // STRIP_PIXELS
    for strip, shades in zip(np.array_split(cells, strips), np.array_split(grey, strips), strict=True):
        strip[:] = np.frombuffer(shades.tobytes().translate(table.tobytes()), np.int8).reshape(strip.shape)
    return cells


def _read_origin(value: object, file: Path) -> Pose:
    items = read_list(value, "[x, y, yaw]")
    if len(items) == 3 and _NAN.fullmatch(str(items[2])):
        _log.warning("%s: origin: the yaw is %s, as some map savers write it; taking 0", file, items[2])
        items[2] = 0.0
    x, y, yaw = read_coordinates(items, "[x, y, yaw]", 3)
    return x, y, yaw


def _find_image(name: str, file: Path) -> Path:
    written, foreign = file.parent / name, PureWindowsPath(name)
    beside = file.parent / foreign.name
    if foreign.root and not written.exists() and beside.is_file():
        _log.warning("%s: image: %s does not exist; taking %s", file, name, beside)
        return beside
    return written
