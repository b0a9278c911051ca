"""Where things are: from the frames of messages to the rear axle and the local origin.

The planners work in the global frame, about a local origin. What the robot senses is instead anchored: held in a copy
of that frame which moves with the odometry's, so that a jump in localization does not move it relative to the car.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from polytope_dcbf_planner.autonomy.base_pose import BasePose, Freshness
from polytope_dcbf_planner.autonomy.inputs import Odometry, Poses, Tracked
from polytope_dcbf_planner.autonomy.transforms import FrameError, Lookup, Transform
from polytope_dcbf_planner.common.arrays import IDENTITY, Floats, Pose
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.perception.pose_history import PoseHistory
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.movers import Mover
from polytope_dcbf_planner.world.world import local_origin

_ALONG_THE_PATH = math.cos(math.radians(50))  # a heading that is nearer to its step than this follows the path
_MOSTLY = 0.7  # of a path's length, over which its headings must follow it for them to be meant

Forecast = Callable[[float], State | None]  # the car's local state at a time after its last odometry, if it is known


class Frames:
    """With no `lookup`, the odometry's frame is the global one, and any other is refused.

    The local origin is `origin` if given, and else a round point near the first odometry.
    """

    def __init__(
        self, interface: Interface, lookup: Lookup | None, origin: Point | None = None, forecast: Forecast | None = None
    ) -> None:
        self.global_frame = interface.global_frame
        self.origin: Point | None = None  # known from the first odometry on
        self.drift = IDENTITY  # the anchored frame, in the local one
        self.transform_stamp: float | None = None  # of the transform behind the last `locate`
        self.interface, self._lookup, self._given_origin = interface, lookup, origin
        self._odom_frame = self.base_frame = ""
        self._base_pose, self._freshness = BasePose(), (Freshness(), Freshness())  # of the correction, and of the base
        self._anchor = IDENTITY  # the odometry's frame, in the anchored one
        self._history, self._forecast = PoseHistory(), forecast  # of the rear axle, anchored

    def retune(self, interface: Interface) -> None:
        self.interface = interface

    def locate(self, odometry: Odometry) -> State:
        """Return the state of the rear axle in the local frame."""
        first = self.origin is None
        if first and self._lookup is None:
            self.global_frame = odometry.frame or self.global_frame
        self.base_frame = odometry.base_frame or self.interface.base_frame
        correction, pose = self._correction_and_pose(odometry)
        self.origin = self.origin or self._given_origin or local_origin(*compose(correction, pose)[:2])
        odom = self._localized(correction)
        if first:
            self._anchor = odom
        self.drift = IDENTITY if odom == self._anchor else compose(odom, relative(IDENTITY, self._anchor))
        return State(*compose(compose(odom, pose), (-self.interface.base_offset, 0.0, 0.0)), odometry.speed)

    def is_localized(self, odometry: Odometry) -> bool:
        """Whether the transform that goes with this odometry has come."""
        try:
            stamp = self._transform(self.global_frame, odometry.frame or self.global_frame).stamp
        except FrameError:
            return False
        return stamp is None or stamp >= odometry.stamp

    def remember(self, odometry: Odometry, state: State) -> None:
        """Keep the state that this odometry led to, for `axle_at`."""
        self._history.add(odometry.stamp, relative(state[:3], self.drift), state.speed, odometry.yaw_rate)

    def forget(self) -> None:
        self._history = PoseHistory()

    def axle_at(self, stamp: float) -> Pose:
        """Return the anchored pose of the rear axle at a recent moment."""
        if not self._history:
            raise FrameError("there is no odometry yet")
        oldest, newest = self._history.span
        if (gap := max(oldest - stamp, stamp - newest)) > self.interface.odom_timeout:
            raise FrameError(f"the nearest odometry is {gap:.2f} s from its stamp; check the clocks")
        if stamp > newest and self._forecast and (expected := self._forecast(stamp)):
            return relative(expected[:3], self.drift)
        return self._history.at(stamp)

    def is_fixed_to_the_ground(self, frame: str) -> bool:
        """Whether a frame is the map's or the odometry's, or is fixed to one of them."""
        for ground in (self.global_frame, self._odom_frame):
            with suppress(FrameError):
                if frame == ground or (
                    self._fixed_mount(frame) is None and self._transform(ground, frame).stamp is None
                ):
                    return True
        return False

    def matrix_of(self, frame: str) -> Floats:
        """Return the 4 by 4 local pose of a frame that is fixed to the ground."""
        east, north = self.origin or (0.0, 0.0)
        if frame == self._odom_frame:
            return Transform(compose(self.drift, self._anchor)).matrix
        return Transform((-east, -north, 0.0)).matrix @ self._transform(self.global_frame, frame).matrix

    def mount(self, frame: str) -> Transform:
        """Return where a frame on the robot is, seen from the rear axle."""
        interface = self.interface
        if frame and frame == interface.scan_frame:
            found = Transform((interface.scan_x, interface.scan_y, interface.scan_yaw))
        else:
            found = self._transform(self.base_frame, frame)
        x, y, yaw = found.pose
        return found._replace(pose=(x + interface.base_offset, y, yaw), height=found.height + interface.base_height)

    def height_of(self, frame: str) -> float:
        """Return how far a frame is above the floor, on which the map's frame and the odometry's lie."""
        if frame in ("", self.global_frame, self._odom_frame):
            return 0.0
        if self._fixed_mount(frame) is not None:
            return self.mount(frame).height
        return self._transform(self.global_frame, frame).height

    def place(self, frame: str, stamp: float) -> tuple[Pose, bool]:
        """Return the pose of a frame at a moment, and whether that pose is anchored rather than local."""
        if frame not in ("", self.global_frame):
            if frame == self._odom_frame:
                return self._anchor, True
            if (mount := self._fixed_mount(frame)) is not None:
                return compose(self.axle_at(stamp or self._latest_stamp()), mount), True
        return self._localized(self._transform(self.global_frame, frame or self.global_frame).pose), False

    def path_in(self, message: Poses) -> Floats:
        """Return a message's poses of the base frame as local poses of the rear axle."""
        poses, pose = message.poses, self._local_pose_of(message.frame, message.stamp)
        local = np.column_stack([placed(poses[:, :2], pose), poses[:, 2] + pose[2]])
        return _shifted(local, -self.interface.base_offset)

    def movers_in(self, message: Tracked) -> list[Mover]:
        """Return movers in the local frame. Their velocities are over the ground, whatever their frame's axes."""
        x, y, yaw = pose = self._local_pose_of(message.frame, message.stamp)
        if pose == IDENTITY:
            return list(message.movers)
        cos, sin = math.cos(yaw), math.sin(yaw)
        return [
            Mover(
                x + cos * ahead - sin * left,
                y + sin * ahead + cos * left,
                cos * vx - sin * vy,
                sin * vx + cos * vy,
                radius,
                polygon,
                own_yaw + yaw,
                yaw_rate,
            )
            for ahead, left, vx, vy, radius, polygon, own_yaw, yaw_rate in message.movers
        ]

    def point_in(self, frame: str, stamp: float, local: Point) -> Point:
        """Return a local point in a message's frame."""
        return relative((*local, 0.0), self._local_pose_of(frame, stamp))[:2]

    def path_out(self, poses: Floats) -> Floats:
        """Return local poses of the rear axle as global poses of the base frame."""
        return _shifted(poses, self.interface.base_offset) + np.array([*(self.origin or (0.0, 0.0)), 0.0])

    def points_out(self, local: Floats) -> Floats:
        """Return local points in the global frame."""
        return local + (self.origin or (0.0, 0.0))

    def _local_pose_of(self, frame: str, stamp: float) -> Pose:
        pose, anchored = self.place(frame, stamp)
        return compose(self.drift, pose) if anchored else pose

    def _correction_and_pose(self, odometry: Odometry) -> tuple[Pose, Pose]:
        """Return the odometry's frame in the global one, and the base in that. The transforms have the last word."""
        frame = odometry.frame or self.global_frame
        try:
            correction = self._transform(self.global_frame, frame)
        except FrameError:  # the odometry's frame need not be among the transforms, if the base's is
            if self._base_in(self.global_frame) is None:
                raise
            frame, correction = self.global_frame, Transform(IDENTITY)
        base, self._odom_frame = self._base_in(frame), frame
        stamps = [each.stamp for each in (correction, base) if each]
        ages = [freshness.of(stamp, odometry.stamp) for freshness, stamp in zip(self._freshness, stamps, strict=False)]
        self.transform_stamp = min((each for each in ages if each is not None), default=None)
        return correction.pose, self._base_pose.at(odometry, base) if base else odometry.pose

    def _base_in(self, frame: str) -> Transform | None:
        """Return the transform to the base frame, if one is published and changes with time."""
        try:
            found = self._lookup(frame, self.base_frame) if self._lookup and frame != self.base_frame else None
        except FrameError:
            return None
        if found and not math.isfinite(sum(found.pose)):
            raise FrameError(f"the transform from {self.base_frame!r} to {frame!r} is not finite")
        return found if found and found.stamp is not None else None

    def _localized(self, pose: Pose) -> Pose:
        if self.origin is None:
            raise FrameError("there is no odometry yet")
        return pose[0] - self.origin[0], pose[1] - self.origin[1], pose[2]

    def _latest_stamp(self) -> float:
        return self._history.span[1] if self._history else 0.0

    def _fixed_mount(self, frame: str) -> Pose | None:
        try:
            mount = self.mount(frame)
        except FrameError:
            return None
        return mount.pose if mount.stamp is None else None

    def _transform(self, target: str, source: str) -> Transform:
        if target == source:
            return Transform(IDENTITY)
        if self._lookup is None:
            raise FrameError(
                f"frame {source!r} is not {target!r}, and tf2_msgs is not installed; "
                "install it, set transform_topic, or send every message in one frame (for a lidar, set scan_frame)"
            )
        found = self._lookup(target, source)
        if not math.isfinite(sum(found.pose)):
            raise FrameError(f"the transform from {source!r} to {target!r} is not finite")
        return found


def _shifted(poses: Floats, ahead: float) -> Floats:
    """Move each pose along its heading. Where the headings do not follow the path, only the last means anything."""
    if not ahead:
        return poses
    headings = np.nan_to_num(np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])]))
    moved = np.column_stack([poses[:, :2] + ahead * headings, poses[:, 2]])
    steps = np.diff(poses[:, :2], axis=0)
    lengths = np.hypot(*steps.T)
    if (
        lengths[np.abs((steps * headings[:-1]).sum(axis=1)) >= _ALONG_THE_PATH * lengths].sum()
        >= _MOSTLY * lengths.sum()
    ):
        return moved
    before_the_end = np.hypot(*(poses[:, :2] - poses[-1, :2]).T) > abs(ahead)  # the rest could lie past the new end
    last_kept = max(np.flatnonzero(before_the_end), default=0)
    return np.vstack([poses[: last_kept + 1], moved[-1]])
