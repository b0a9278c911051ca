"""A run as a rosbag2 MCAP, for RViz and Foxglove. Writing it needs no ROS."""

import heapq
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from polytope_dcbf_planner.common.arrays import SPEED, Floats, X, Y
from polytope_dcbf_planner.files.bag_types import message_types
from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.viz import scene
from polytope_dcbf_planner.viz.bag_scans import Sweep
from polytope_dcbf_planner.viz.markers import marker_segments, segments_of
from polytope_dcbf_planner.viz.style import LAYERS
from polytope_dcbf_planner.world.maps import GridMap

_Entry = tuple[float, str, Any]  # time, topic, message
_MAP_FRAME, _BASE_FRAME, _LIDAR_FRAME = "map", "base_link", "simulated_lidar"
_LATCHED = ("/map", "/obstacles", "/plan", "/tf_static")
_LINE_STRIP, _LINE_LIST, _ADD, _DELETE = 4, 5, 0, 2  # of visualization_msgs/Marker
_EPOCH = 1.0  # s; to TF a stamp of zero means "the latest"
_LINE_WIDTH = 0.02  # of the body's size
_BAG_VERSION: Final = 8  # of rosbag2's metadata; the oldest that rosbags writes
_QUEUE_DEPTH = 10  # messages, as in ROS's default profile


def write_bag(record: Record, folder: Path, sweeps: Iterable[Sweep] = (), base_offset: float = 0.0) -> None:
    """Write a new bag in `folder`, which must not exist yet. The base frame is `base_offset` ahead of the rear axle."""
    messages, connections = _Messages(record, base_offset), {}
    streams = (messages.maps(), messages.plans(), messages.motion(), messages.ticks(), messages.exchanges())
    with Writer(folder, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as bag:
        for time, topic, message in heapq.merge(*streams, messages.scans(sweeps), key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in connections:
                offer = [_quality(topic)]
                connections[topic] = bag.add_connection(
                    topic, kind, typestore=messages.store, offered_qos_profiles=offer
                )
            bag.write(connections[topic], _nanoseconds(time), messages.store.serialize_cdr(message, kind))


def _quality(topic: str) -> Qos:
    durability = QosDurability.TRANSIENT_LOCAL if topic in _LATCHED else QosDurability.VOLATILE
    unset = QosTime(0, 0)
    reliable = QosHistory.KEEP_LAST, _QUEUE_DEPTH, QosReliability.RELIABLE
    return Qos(*reliable, durability, unset, unset, QosLiveliness.AUTOMATIC, unset, False)


def _nanoseconds(time: float) -> int:
    return round((time + _EPOCH) * 1e9)


class _Messages:
    """The run's messages, in map coordinates. Each public method yields its own in order of time."""

    def __init__(self, record: Record, base_offset: float) -> None:
        self.store, self._record, self._base_offset = message_types(), record, base_offset
        self._start = float(record.column("t")[0])
        self._yaw_rates = np.append(np.diff(np.unwrap(record.column("yaw"))) / np.diff(record.column("t")), 0.0)

    def maps(self) -> Iterator[_Entry]:
        record, chart, header = self._record, self._record.map, self._header(self._start)
        if isinstance(chart, GridMap):
            corner = self._pose(*np.subtract(chart.origin, (*record.origin, 0.0)))
            info = self._new("nav_msgs/MapMetaData", header.stamp, chart.resolution, *chart.cells.shape[::-1], corner)
            yield self._start, "/map", self._new("nav_msgs/OccupancyGrid", header, info, chart.cells.ravel())
        edge = scene.edge_of(record)
        outlines = [
            *(("obstacles", "map", ring) for ring in scene.rings_of(chart, record.origin)),
            *(("unmapped", "unmapped", ring) for ring in scene.rings_of(record.unmapped, record.origin)),
            *([] if edge is None else [("bounds", "map", edge)]),
        ]
        markers = [
            self._marker(header, namespace, number, _LINE_STRIP, layer, np.vstack([ring, ring[:1]]))
            for number, (namespace, layer, ring) in enumerate(outlines)
        ]
        for ring, z in scene.prisms_of(record):
            levels = [(x, y, level) for level in z for x, y in [*ring, ring[0]]]
            markers.append(self._marker(header, "prisms", len(markers), _LINE_STRIP, "prisms", np.array(levels)))
        yield self._start, "/obstacles", self._new("visualization_msgs/MarkerArray", markers)

    def plans(self) -> Iterator[_Entry]:
        for time, poses in self._record.plans:
            yield time, "/plan", self._path(time, poses)

    def motion(self) -> Iterator[_Entry]:
        record = self._record
        times = record.column("t")
        for time, pose, speed, yaw_rate in zip(
            times, record.poses, record.column("speed"), self._yaw_rates, strict=True
        ):
            yield time, "/odom", self._odometry(time, pose, speed, yaw_rate)
            yield time, "/tf", self._transform(self._header(time), _BASE_FRAME, self._base_pose(pose))

    def scans(self, sweeps: Iterable[Sweep]) -> Iterator[_Entry]:
        for number, (time, duration, scan) in enumerate(sweeps):
            if not number:
                x, y, yaw = np.subtract(scan.pose, (*self._record.origin, 0.0))
                mount = self._pose(x - self._base_offset, y, yaw)
                yield time, "/tf_static", self._transform(self._header(time, _BASE_FRAME), _LIDAR_FRAME, mount)
            steps, ranges = len(scan.ranges) - 1, scan.ranges.astype(np.float32)
            angles = scan.angle_min, scan.angle_min + steps * scan.angle_increment, scan.angle_increment
            fields = *angles, duration / steps, duration, scan.range_min, scan.range_max, ranges, ranges[:0]
            yield (
                time,
                "/scan",
                self._new("sensor_msgs/LaserScan", self._header(time - duration, _LIDAR_FRAME), *fields),
            )

    def ticks(self) -> Iterator[_Entry]:
        record = self._record
        for frame, (x, y, yaw) in zip(
            record.frames, scene.poses_at(record, [f.time for f in record.frames]), strict=True
        ):
            layers, header = (
                marker_segments(frame, record.footprint, (x, y, yaw), record.parts),
                self._header(frame.time),
            )
            layers |= {"movers": segments_of(scene.movers_at(record, frame.time))} if record.movers else {}
            markers = [self._marker(header, name, 0, _LINE_LIST, name, ends) for name, ends in layers.items()]
            yield frame.time, "/markers", self._new("visualization_msgs/MarkerArray", markers)
            yield frame.time, "/local_reference", self._path(frame.time, frame.reference)
            yield frame.time, "/local_plan", self._path(frame.time, frame.predicted)

    def exchanges(self) -> Iterator[_Entry]:
        """What the base reported, and what it was sent."""
        record, times = self._record, self._record.column("t")
        for frame in (frame for frame in record.frames if len(frame.command)):
            time, (speed, steering), header = frame.time, frame.command.tolist(), self._header(frame.time)
            yaw_rate = float(np.interp(time, times, self._yaw_rates))
            yield time, "/odom_reported", self._odometry(time, frame.odometry[:3], frame.odometry[SPEED], yaw_rate)
            if record.summary.get("model", "bicycle") == "bicycle":
                drive = self._new("ackermann_msgs/AckermannDrive", steering, 0.0, speed, 0.0, 0.0)
                yield time, "/drive", self._new("ackermann_msgs/AckermannDriveStamped", header, drive)
            else:
                yield time, "/cmd_vel", self._new("geometry_msgs/TwistStamped", header, self._twist(speed, steering))

    def _odometry(self, time: float, pose: Floats, speed: float, yaw_rate: float) -> Any:
        where = self._new("geometry_msgs/PoseWithCovariance", self._base_pose(pose), np.zeros(36))
        twist = self._new("geometry_msgs/TwistWithCovariance", self._twist(speed, yaw_rate), np.zeros(36))
        return self._new("nav_msgs/Odometry", self._header(time), _BASE_FRAME, where, twist)

    def _base_pose(self, axle: Floats) -> Any:
        x, y, yaw = axle
        return self._pose(x + self._base_offset * math.cos(yaw), y + self._base_offset * math.sin(yaw), yaw)

    def _transform(self, header: Any, child: str, pose: Any) -> Any:
        moved = self._new(
            "geometry_msgs/Transform", self._vector(pose.position.x, pose.position.y, 0), pose.orientation
        )
        return self._new("tf2_msgs/TFMessage", [self._new("geometry_msgs/TransformStamped", header, child, moved)])

    def _twist(self, speed: float, yaw_rate: float) -> Any:
        return self._new("geometry_msgs/Twist", self._vector(speed, 0, 0), self._vector(0, 0, yaw_rate))

    def _marker(self, header: Any, namespace: str, number: int, kind: int, layer: str, points: Floats) -> Any:
        no_bytes, colour = np.empty(0, np.uint8), LAYERS[layer].rgb
        return self._new(
            "visualization_msgs/Marker",
            header=header,
            ns=namespace,
            id=number,
            type=kind,
            action=_ADD if len(points) else _DELETE,
            pose=self._pose(-self._record.origin[X], -self._record.origin[Y], 0.0),
            scale=self._vector(_LINE_WIDTH * np.ptp(self._record.footprint), 0, 0),
            color=self._new("std_msgs/ColorRGBA", *colour, 1.0),
            lifetime=self._new("builtin_interfaces/Duration", 0, 0),
            frame_locked=False,
            points=[self._point(*point) for point in points.reshape(-1, points.shape[-1]).tolist()],
            colors=[],
            texture_resource="",
            texture=self._new("sensor_msgs/CompressedImage", header, "", no_bytes),
            uv_coordinates=[],
            text="",
            mesh_resource="",
            mesh_file=self._new("visualization_msgs/MeshFile", "", no_bytes),
            mesh_use_embedded_materials=False,
        )

    def _path(self, time: float, poses: Floats) -> Any:
        header = self._header(time)
        stamped = [self._new("geometry_msgs/PoseStamped", header, self._pose(*pose)) for pose in poses.tolist()]
        return self._new("nav_msgs/Path", header, stamped)

    def _header(self, time: float, frame: str = _MAP_FRAME) -> Any:
        stamp = self._new("builtin_interfaces/Time", *divmod(_nanoseconds(time), 10**9))
        return self._new("std_msgs/Header", stamp, frame)

    def _pose(self, x: float, y: float, yaw: float) -> Any:
        half = 0.0 if math.isnan(yaw) else yaw / 2
        turn = self._new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(half), math.cos(half))
        return self._new("geometry_msgs/Pose", self._point(x, y), turn)

    def _point(self, x: float, y: float, z: float = 0.0) -> Any:
        return self._new("geometry_msgs/Point", x + self._record.origin[X], y + self._record.origin[Y], z)

    def _vector(self, x: float, y: float, z: float) -> Any:
        return self._new("geometry_msgs/Vector3", x, y, z)

    def _new(self, kind: str, /, *fields: Any, **named: Any) -> Any:
        return self.store.types[kind.replace("/", "/msg/")](*fields, **named)
