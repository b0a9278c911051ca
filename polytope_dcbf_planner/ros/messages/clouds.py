"""Point clouds: a sensor's, and the one that carries the scan memory."""

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from polytope_dcbf_planner.autonomy.inputs import Cloud, Discs
from polytope_dcbf_planner.common.limits import MAX_CLOUD_POINTS
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT
from polytope_dcbf_planner.perception.cloud_memory import too_many_points
from polytope_dcbf_planner.ros.messages.navigation import frame_of, seconds_of

# RViz wants x, y and z as 32-bit floats, which are too coarse for survey coordinates.
_DISC = np.dtype(
    [
        *((name, "<f4") for name in ("x", "y", "z", "radius")),
        ("exact_x", "<f8"),
        ("exact_y", "<f8"),
        ("low", "<f4"),
        ("high", "<f4"),
    ]
)
_FIELD_TYPES = {4: PointField.FLOAT32, 8: PointField.FLOAT64}


def cloud_of(message: PointCloud2) -> Cloud | str:
    """Return a sensor's points, or what is wrong with the message."""
    if (count := message.width * message.height) > MAX_CLOUD_POINTS:  # before any time is spent on them
        return too_many_points(count)
    try:
        points = np.column_stack([_column(message, name) for name in "xyz"])
    except ValueError as error:
        return str(error)
    return Cloud(frame_of(message.header), seconds_of(message.header.stamp), points)


def discs_message(header: Header, memory: Discs) -> PointCloud2:
    centres, radius, heights = memory
    discs = np.zeros(len(centres), _DISC)
    discs["x"], discs["y"], discs["exact_x"], discs["exact_y"], discs["radius"] = *centres.T, *centres.T, radius
    discs["low"], discs["high"] = EVERY_HEIGHT if heights is None else heights.T
    discs["z"] = np.nan_to_num(discs["high"], posinf=0.0)
    cloud = PointCloud2(header=header, height=1, width=len(discs), point_step=_DISC.itemsize, row_step=discs.nbytes)
    cloud.fields = [
        PointField(name=name, offset=offset, datatype=_FIELD_TYPES[kind.itemsize], count=1)
        for name, (kind, offset, *_) in (_DISC.fields or {}).items()
    ]
    cloud.data.frombytes(discs.tobytes())
    return cloud


def discs_of(cloud: PointCloud2) -> Discs:
    centres = np.column_stack([_column(cloud, "exact_x"), _column(cloud, "exact_y")])
    has_heights = any(field.name == "low" for field in cloud.fields) and np.isfinite(_column(cloud, "low")).any()
    heights = np.column_stack([_column(cloud, "low"), _column(cloud, "high")]) if has_heights else None
    return Discs(centres, float(_column(cloud, "radius").max(initial=0.0)), heights)


def _column(cloud: PointCloud2, name: str) -> np.ndarray:
    if not cloud.height * cloud.width:
        return np.empty(0)
    sizes = {kind: size for size, kind in _FIELD_TYPES.items()}
    field = next((each for each in cloud.fields if each.name == name and each.datatype in sizes), None)
    if field is None:
        raise ValueError(f"it has no field {name} of floats")
    size, row_step = sizes[field.datatype], max(cloud.row_step, cloud.width * cloud.point_step)  # some leave it zero
    end = (cloud.height - 1) * row_step + (cloud.width - 1) * cloud.point_step + field.offset + size
    if end > len(cloud.data) or cloud.point_step < size:
        raise ValueError(f"it has {len(cloud.data)} bytes, too few for {cloud.width} by {cloud.height} points")
    kind = f"{'>' if cloud.is_bigendian else '<'}f{size}"
    values = np.ndarray((cloud.height, cloud.width), kind, cloud.data, field.offset, (row_step, cloud.point_step))
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return values.astype(float).ravel()
