"""The node `global_planner`: goals in, plans out."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from polytope_dcbf_planner.planning.navigator import Decision
from polytope_dcbf_planner.ros.frames import Odometry
from polytope_dcbf_planner.ros.layers import Update
from polytope_dcbf_planner.ros.messages import nanoseconds_of, path_message, poses_of, stamp_of
from polytope_dcbf_planner.ros.mission import Mission
from polytope_dcbf_planner.ros.node import LATCHED, RELIABLE
from polytope_dcbf_planner.ros.obstacle_messages import discs_world
from polytope_dcbf_planner.ros.planner_node import PlannerNode
from polytope_dcbf_planner.ros.reports import LocalReport
from polytope_dcbf_planner.ros.status import GLOBAL_STATUS, LOCAL_STATUS, StatusPublisher, report_of


class GlobalPlanner(PlannerNode):
    def __init__(self) -> None:
        super().__init__("global_planner")
        wake = self.create_guard_condition(self._step)
        self._mission = Mission(self.robot, self.parameters, self.interface, self.lookup, wake.trigger)
        self._plans = self.create_publisher(Path, self.interface.plan_topic, LATCHED)
        self._status = StatusPublisher(self, GLOBAL_STATUS)
        self._reported = self._mission.report
        self._cloud: PointCloud2 | None = None  # not yet given to the mission
        self.listen()
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, RELIABLE)
        self.create_subscription(DiagnosticArray, LOCAL_STATUS, self._on_local_status, LATCHED)
        self.create_subscription(PointCloud2, "scan_memory", self._on_scan_memory, LATCHED)
        self.every(1.0, self._report)

    def retune(self) -> None:
        self._mission.parameters = self.parameters

    def observe(self, odometry: Odometry) -> None:
        self._mission.observe(odometry)
        self._step()

    def offer(self, source: str, update: Update) -> None:
        self._mission.layers.offer(source, update)
        self._step()

    def _on_goal(self, message: PoseStamped) -> None:
        self._mission.set_goal(poses_of(message.header, [message]))
        self._step()

    def _on_local_status(self, message: DiagnosticArray) -> None:
        self._mission.hear(report_of(LocalReport, message))
        self._step()

    def _on_scan_memory(self, cloud: PointCloud2) -> None:
        self._cloud = cloud
        self._step()

    def _step(self) -> None:
        mission = self._mission
        if self._cloud is not None and mission.frames.origin is not None:
            cloud, self._cloud = self._cloud, None
            mission.remember_scans(discs_world(cloud, mission.frames.origin), nanoseconds_of(cloud.header.stamp))
        if decision := mission.step(self.get_clock().now().nanoseconds):
            self._publish(decision)
        if mission.report[:3] != self._reported[:3]:
            self._report()

    def _publish(self, decision: Decision) -> None:
        """Send the new path; where there is none, an empty one, so that the car does not drive on along the last."""
        frames = self._mission.frames
        self.journal.write((self._mission.report.plan, decision))
        if decision.status != "arrived":
            header = Header(stamp=stamp_of(self._mission.report.plan), frame_id=frames.global_frame)
            poses = np.empty((0, 3)) if decision.path is None else frames.path_out(decision.path.poses)
            self._plans.publish(path_message(header, poses))

    def _report(self) -> None:
        self._reported = self._mission.report
        self._status.publish(self._reported, self.get_clock().now().to_msg())
