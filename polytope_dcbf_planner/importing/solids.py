"""The shapes of a URDF's links, each as points whose convex hull covers it."""

import functools
import math
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import trimesh
from scipy.spatial import ConvexHull, QhullError
from urdf_parser_py.urdf import Box, Cylinder, Sphere

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_MESH_BYTES
from polytope_dcbf_planner.files.document import blaming, checked_file
from polytope_dcbf_planner.importing.expansion import resource
from polytope_dcbf_planner.importing.urdf import Description, Link, matrix_of

_SIDES = 64  # of the polygon that stands for a circle; it stands out by 0.12% of the radius
_ANGLES = (np.arange(_SIDES) + 0.5) * math.tau / _SIDES
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / math.cos(math.pi / _SIDES)
_CUBE = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])


class Solids(NamedTuple):
    """The shapes that could be read, and why the others could not."""

    points: dict[str, Floats]  # (n, 3) by link, in the description's frame
    problems: dict[str, str]  # by link


def solids_of(description: Description, *, visual: bool = False) -> Solids:
    """Take each link's collision shapes, or its visual ones if it has none. With `visual`, take only those."""
    solids = Solids({}, {})
    for link in description.links.values():
        if shapes := link.visuals if visual else link.collisions or link.visuals:
            try:
                solids.points[link.name] = np.vstack([_points_of(each, link, description.file) for each in shapes])
            except InputError as error:
                solids.problems[link.name] = str(error)
    return solids


def _points_of(shape: Any, link: Link, urdf: Path) -> Floats:
    geometry, pose = shape.geometry, link.pose @ matrix_of(shape.origin)
    if isinstance(geometry, Sphere):  # from above it is a disc, however it is turned
        return pose[:3, 3] + _cylinder(geometry.radius, 2 * geometry.radius)
    if isinstance(geometry, Cylinder):
        points = _cylinder(geometry.radius, geometry.length)
    elif isinstance(geometry, Box):
        points = _CUBE * geometry.size
    else:
        with blaming(source=geometry.filename):
            file = checked_file(resource(geometry.filename, urdf), MAX_MESH_BYTES)
            points = _mesh_points(file, file.stat().st_mtime_ns) * (geometry.scale or 1.0)
    if not np.isfinite(points).all():
        raise InputError(f"a shape of {link.name} has a size that is not finite; mend it")
    return points @ pose[:3, :3].T + pose[:3, 3]


def _cylinder(radius: float, length: float) -> Floats:
    return np.vstack([np.column_stack([radius * _CIRCLE, np.full(_SIDES, end)]) for end in (-length / 2, length / 2)])


@functools.lru_cache
def _mesh_points(file: Path, _modified: int) -> Floats:
    """As in RViz and Gazebo, a Collada file's unit counts, and its up axis does not."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the readers' own code, which a robot's owner cannot mend
            scene = trimesh.load_scene(file, process=False, skip_materials=True)
        points = scene.to_mesh().vertices.view(np.ndarray)
        if file.suffix.lower() == ".dae" and scene.units:
            points = points * trimesh.units.unit_conversion(scene.units, "meters")
    except Exception as error:  # each format's reader raises its own kinds
        raise InputError(f"is not a mesh that can be read ({error}); export it again as STL") from None
    if not len(points):
        raise InputError("holds no vertices; export it again as STL")
    with suppress(QhullError, ValueError):  # a flat mesh has no hull, and is kept whole
        return points[ConvexHull(points).vertices]
    return points
