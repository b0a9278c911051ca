"""What the planners show in RViz. Each message is made only while someone subscribes to it."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Path
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.autonomy.reports import GlobalReport, LocalReport, summary_of
from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.ros.messages.drawings import Canvas, marker_size
from polytope_dcbf_planner.ros.messages.navigation import path_message
from polytope_dcbf_planner.ros.nodes.planner import PlannerNode
from polytope_dcbf_planner.ros.nodes.status import severity_of
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.viz.markers import (
    convex_rings,
    goal_segments,
    marker_segments,
    mover_rings,
    rings_in_solve,
    velocity_arrows,
)
from polytope_dcbf_planner.world.maps import Prism

_LIFETIME = 3.0  # s for which markers outlive a node that was killed; an idle node renews them each second


class _Markers:
    """One planner's topic of markers."""

    def __init__(self, node: PlannerNode, topic: str) -> None:
        self._node, self._markers = node, node.create_publisher(MarkerArray, topic, 1)

    def clear(self) -> None:
        self._markers.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))

    def _canvas(self, frame: str, origin: tuple[float, float] | None = None) -> Canvas:
        """The markers have no stamp, so that RViz draws them with its latest transform, and never waits for one."""
        size = marker_size(self._node.robot, self._node.interface)
        lifetime = _LIFETIME + self._node.parameters.control_period
        return Canvas(Header(frame_id=frame), size, origin or (0.0, 0.0), lifetime)


class Display(_Markers):
    """The local planner's: the reference and the trajectory as paths, and all of a tick as markers."""

    def __init__(self, node: PlannerNode, frames: Frames) -> None:
        super().__init__(node, "markers")
        self._frames = frames
        self._reference = node.create_publisher(Path, "local_reference", 1)
        self._predicted = node.create_publisher(Path, "local_plan", 1)

    @property
    def watched(self) -> bool:
        return any(
            publisher.get_subscription_count() for publisher in (self._reference, self._predicted, self._markers)
        )

    def show(self, stamp: Time, pose: Pose, frame: ReplayFrame, report: LocalReport) -> None:
        header = Header(stamp=stamp, frame_id=self._frames.global_frame)
        for publisher, poses in ((self._reference, frame.reference), (self._predicted, frame.predicted)):
            if publisher.get_subscription_count():
                publisher.publish(path_message(header, self._frames.path_out(poses)))
        if not self._markers.get_subscription_count():
            return
        robot, canvas = self._node.robot, self._canvas(self._frames.global_frame, self._frames.origin)
        parts = [Prism(np.array(footprint), z) for footprint, z in robot.parts]
        outlines = marker_segments(frame, np.array(robot.footprint), pose, parts)
        markers = [
            *(canvas.lines(layer, segments) for layer, segments in outlines.items()),
            canvas.fill("obstacles", rings_in_solve(frame)),
            canvas.fill("body", [placed(ring, pose) for ring in convex_rings(robot.body)]),
            canvas.fill("movers", mover_rings(frame)),
            canvas.lines("movers", velocity_arrows(frame)),
            canvas.strip("reference", frame.reference[:, :2]),
            canvas.strip("predicted", frame.predicted[:, :2]),
            canvas.text("status", summary_of(report), severity_of(report), placed(np.array(robot.footprint), pose)),
        ]
        self._markers.publish(MarkerArray(markers=markers))

    def show_status(self, report: LocalReport) -> None:
        """Say why nothing ticks: where the car last was, or else at the origin."""
        if self._markers.get_subscription_count():
            at = (report.x, report.y) if math.isfinite(report.x) else (0.0, 0.0)
            canvas = self._canvas(self._frames.global_frame)
            text = canvas.text("status", summary_of(report), severity_of(report), np.array(at))
            self._markers.publish(MarkerArray(markers=[text]))


class GoalDisplay(_Markers):
    """The global planner's: the body at the goal, and under it what has become of that goal."""

    def __init__(self, node: PlannerNode) -> None:
        super().__init__(node, "goal_markers")

    def show(self, goal: Poses | None, report: GlobalReport) -> None:
        if not self._markers.get_subscription_count():
            return
        if goal is None or not len(goal.poses) or not np.isfinite(goal.poses[-1, :2]).all():
            self.clear()
            return
        robot, interface, (x, y, yaw) = self._node.robot, self._node.interface, goal.poses[-1].tolist()
        axle = (x, y, yaw) if math.isnan(yaw) else compose((x, y, yaw), (-interface.base_offset, 0.0, 0.0))
        words = "goal" if report.state in ("driving", "arrived") else summary_of(report)
        canvas = self._canvas(goal.frame or interface.global_frame)
        outline = goal_segments(np.array(robot.footprint), axle)
        markers = [
            canvas.lines("goal", outline),
            canvas.text("goal status", words, severity_of(report), outline, under=True),
        ]
        self._markers.publish(MarkerArray(markers=markers))
