"""Reading a scenario's `movers`."""

import logging
import math

import numpy as np

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_FOOTPRINT_VERTICES, MAX_MOVERS
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.files.values import read_coordinates, read_flag, read_keys, read_list, read_number, read_rows
from polytope_dcbf_planner.world.movers import Track

_log = logging.getLogger(__name__)
_MOST_YAW = 7.0  # rad; a little over one turn. More may be degrees, or a mover that spins


def read_tracks(value: object, source: object = "") -> tuple[Track, ...]:
    listed, tracks = read_list(value or [], "[{radius: 0.25, track: [[t, x, y], ...]}, ...]"), []
    if len(listed) > MAX_MOVERS:
        raise InputError(f"has {len(listed)}, over the limit of {MAX_MOVERS:,}; use fewer")
    for index, section in enumerate(listed):
        with blaming(f"[{index}]"):
            tracks.append(_read_track(section))
        if abs(yaw := max(tracks[-1].rows[:, -1], key=abs)) > _MOST_YAW:
            mend = f"if it is in degrees, write {math.radians(yaw):.4f}"
            _log.warning("%s: movers[%d].track: a yaw of %g is read as radians; %s", source, index, yaw, mend)
    return tuple(tracks)


def _read_track(section: object) -> Track:
    keys = read_keys(section, ("radius", "polygon", "track", "repeat"), ["track"])
    if "radius" not in keys and "polygon" not in keys:
        raise InputError("has no shape; give it a radius or a polygon")
    with blaming("radius"):
        if (radius := read_number(keys.get("radius", 0))) < 0 or not (radius or "polygon" in keys):
            raise InputError("is not positive; write the radius in metres")
    with blaming("polygon"):
        polygon = read_rows(keys["polygon"], "[x, y]", 2) if "polygon" in keys else None
        if polygon is not None and not 3 <= len(polygon) <= MAX_FOOTPRINT_VERTICES:
            raise InputError(f"has {len(polygon)} vertices; use 3 to {MAX_FOOTPRINT_VERTICES}")
    with blaming("track"):
        rows = []
        for index, row in enumerate(read_list(keys["track"], "[[t, x, y], ...]")):
            with blaming(f"[{index}]"):
                rows.append((*read_coordinates(row, "[t, x, y] or [t, x, y, yaw]", 3, 4), 0.0)[:4])
                if index and rows[-1][0] <= rows[-2][0]:
                    raise InputError("is no later than the row before it; put the times in order")
        if len(rows) < 2:
            raise InputError("needs two rows or more; to stand still, give one place at two times")
    with blaming("repeat"):
        return Track(np.array(rows), radius, polygon, read_flag(keys.get("repeat", False)))
