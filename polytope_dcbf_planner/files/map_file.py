"""Reading a map file of either kind."""

import logging
import math
from pathlib import Path

import shapely

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_MAP_VERTICES
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.map_server import MAP_SERVER_KEYS, read_grid_map
from polytope_dcbf_planner.files.values import read_coordinates, read_heights, read_keys, read_list, read_rows
from polytope_dcbf_planner.geometry.shapes import Box
from polytope_dcbf_planner.world.maps import Map, PolygonMap, Prism

_log = logging.getLogger(__name__)
_SAME_AREA = 1e-3  # share; a polygon that only touches itself keeps its area when mended, and one that crosses does not


def load_map(file: Path) -> Map:
    """Read a polygon map or a `map_server` map."""
    document = read_yaml(file)
    with blaming(source=file):
        return read_map(document, file)


def read_map(section: dict[str, object], file: Path) -> Map:
    """Read the keys of a map of either kind, which stand in `file`."""
    return read_grid_map(section, file) if section.keys() & MAP_SERVER_KEYS else read_polygon_map(section, file)


def read_polygon_map(section: object, file: Path) -> PolygonMap:
    keys = read_keys(section, ("bounds", "polygons", "circles", "prisms"))
    with blaming("circles"):
        listed = read_list(keys.get("circles") or [], "[[x, y, radius], ...]")
        _check_size(len(listed))
        circles = read_rows(listed, "[x, y, radius]", 3)
        if (circles[:, 2] <= 0).any():
            raise InputError("the radius is not positive; write [x, y, radius]", key=f"[{circles[:, 2].argmin()}]")
    with blaming("polygons"):
        rings, vertices = [], len(circles)
        for index, ring in enumerate(read_list(keys.get("polygons") or [], "a list of polygons")):
            with blaming(f"[{index}]"):
                rings.append(read_list(ring, "[[x, y], ...]"))
            _check_size(vertices := vertices + len(rings[-1]))
    polygons = [_read_ring(ring, f"polygons[{index}]", file) for index, ring in enumerate(rings)]
    with blaming("prisms"):
        sections = read_list(keys.get("prisms") or [], "[{polygon: [[x, y], ...], z: [low, high]}, ...]")
        _check_size(vertices + 3 * len(sections))
        prisms = [_read_prism(each, index, file) for index, each in enumerate(sections)]
        _check_size(vertices + sum(len(prism.polygon) for prism in prisms))
    with blaming("bounds"):
        return PolygonMap(polygons, circles, _read_bounds(keys["bounds"]) if "bounds" in keys else None, prisms=prisms)


def _read_prism(section: object, index: int, file: Path) -> Prism:
    with blaming(f"[{index}]"):
        keys = read_keys(section, ("polygon", "z"), ("polygon", "z"))
        ring = _read_ring(keys["polygon"], "polygon", file)
        with blaming("z"):
            return Prism(ring, read_heights(keys["z"]))


def _check_size(vertices: int) -> None:
    if vertices > MAX_MAP_VERTICES:
        raise InputError(f"over the limit of {MAX_MAP_VERTICES:,} vertices; simplify the map, or make it a grid")


def _read_ring(value: object, key: str, file: Path) -> Floats:
    with blaming(key):
        ring = read_rows(value, "[x, y]", 2)
        if len(ring) < 3:
            raise InputError(f"has {len(ring)} vertices; a polygon needs at least 3")
    outline = shapely.Polygon(ring - ring[0])
    if not outline.is_valid and not math.isclose(outline.area, shapely.make_valid(outline).area, rel_tol=_SAME_AREA):
        _log.warning("%s: %s: crosses itself, and only its lobes block; are the corners in order?", file, key)
    return ring


def _read_bounds(value: object) -> Box:
    left, bottom, right, top = read_coordinates(value, "[xmin, ymin, xmax, ymax]", 4)
    if left >= right or bottom >= top:
        raise InputError("encloses nothing; write [xmin, ymin, xmax, ymax], in that order")
    return left, bottom, right, top
