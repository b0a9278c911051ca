"""How the two planners meet the rest of a ROS system: messages, frames, topics and timeouts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.settings import Derived, build, setting
from polytope_dcbf_planner.parameters.planner import Parameters


def _timeout(description: str, least: float) -> Any:
    default = Derived(f"3 control_period, at least {least:g}", lambda s: max(3 * s.parameters.control_period, least))
    return setting(description, default, unit="s", low=0.001, high=3600.0, tunable=True)


def _offset(description: str) -> Any:
    return setting(description, 0.0, unit="m", low=-100.0, high=100.0)


@dataclass(frozen=True)
class Interface:
    """Make one with `Interface.create`. A run in one process has no use for these."""

    command_type: str = setting(
        "`TwistStamped`, `Twist` or `AckermannDriveStamped`. `auto` is whichever Twist the subscribers take.",
        "auto",
        choices=("auto", "twist_stamped", "twist", "ackermann"),
    )
    command_topic: str = setting(
        "Where commands go.",
        Derived("drive for ackermann, else cmd_vel", lambda s: "drive" if s.command_type == "ackermann" else "cmd_vel"),
    )
    quiet_at_rest: bool = setting(
        "Send no commands while at rest with no path to drive, so that other nodes can use the topic.",
        False,
        tunable=True,
    )
    odom_topic: str = setting("Where odometry comes from.", "odom")
    map_topic: str = setting("Where a map comes from. Empty turns this off, as it does each of the next eight.", "map")
    obstacles_topic: str = setting("Where obstacles come from, as markers.", "obstacles")
    scan_topic: str = setting("Where laser scans come from: one topic, or several with spaces between.", "scan")
    cloud_topic: str = setting("The same for `PointCloud2`.", "")
    costmap_topic: str = setting("Where a costmap comes from.", "costmap")
    keepout_topic: str = setting("Where a keep-out mask comes from.", "")
    speed_limit_topic: str = setting("Where Nav2's `SpeedLimit` comes from.", "speed_limit")
    movers_topic: str = setting("Where tracked obstacles come from, as markers.", "movers")
    teb_obstacles_topic: str = setting("The same as `ObstacleArrayMsg`, where that is installed.", "teb_obstacles")
    pause_topic: str = setting("A `Bool` that stops the car, and keeps its goal, while it is true.", "pause")
    plan_topic: str = setting("Where the global planner's paths go.", "plan")
    plan_speed_in_z: bool = setting("Read the z of each pose of a plan as the speed there, in m/s.", False)
    action_name: str = setting(
        "The name of the `FollowPath` action, or several with spaces between.", "dcbf_follow_path"
    )
    orphan_timeout: float = setting(
        "Drop a `FollowPath` goal whose result has not been asked for by then.", math.inf, unit="s", low=0.01
    )
    serve_navigation: bool = setting("Whether the global planner serves Nav2's two navigation actions.", True)

    global_frame: str = setting("The frame of the map. Without tf2_msgs, the odometry's is taken.", "map")
    transform_topic: str = setting("Take transforms from this `TransformStamped` topic in place of TF.", "")
    base_frame: str = setting("The frame whose pose the odometry gives, if it names no child.", "base_link")
    base_height: float = _offset("How far the base frame lies above the floor.")
    base_offset: float = _offset("How far the base frame, the odometry's child, lies ahead of the rear axle.")
    scan_frame: str = setting("A lidar's frame that the next three settings place, so that it needs no TF.", "")
    scan_x: float = _offset("How far ahead of the base frame that lidar sits.")
    scan_y: float = _offset("How far to the left of the base frame that lidar sits.")
    scan_yaw: float = setting("How that lidar is turned.", 0.0, unit="rad", low=-math.tau, high=math.tau)

    map_free_up_to: int = setting("The highest cell value on `map` that is free.", 0, low=0, high=99)
    min_obstacle_height: float = setting(
        "A cloud's points below this are floor.", 0.05, unit="m", low=-100.0, high=100.0
    )
    max_obstacle_height: float = setting("And those above this are overhead.", 2.0, unit="m", low=-100.0, high=100.0)
    expect_map: bool = setting("Do not drive without a `map`. With no `expect_` set, any one source will do.", False)
    expect_obstacles: bool = setting("Do not drive without `obstacles`.", False)
    expect_scan: bool = setting("Do not drive without a scan from each lidar.", False)
    expect_cloud: bool = setting("Do not drive without each cloud.", False)
    expect_keepout: bool = setting("Do not drive without a keep-out mask.", False)
    expect_costmap: bool = setting("Do not drive without a costmap.", False)
    expect_movers: bool = setting("Do not drive without tracked obstacles, even if there are none.", False)

    odom_timeout: float = _timeout("Stop when the last odometry is older than this.", 0.3)
    scan_timeout: float = _timeout("Stop when the last scan or cloud is older than this.", 0.5)
    costmap_timeout: float = _timeout("Stop when the last costmap is older than this.", 2.0)
    movers_timeout: float = _timeout("Stop when the last tracked obstacles are older than this.", 0.5)
    transform_timeout: float = _timeout("Stop when the transform to the odometry's frame is older than this.", 1.0)
    fault_patience: float = _timeout("How long a fault or a blocked path lasts before `FollowPath` fails.", 2.0)
    lock_step: bool = setting("Tick once for each odometry message, not by the clock. For the simulator only.", False)
    lock_step_delay: float = setting(
        "In lock step, how long after its stamp each odometry message comes.", 0.0, unit="s", low=0.0, high=1.0
    )
    solve_deadline: float = setting(
        "Stop when a solve takes longer than this.",
        Derived(
            "control_period; none in lock step", lambda s: math.inf if s.lock_step else s.parameters.control_period
        ),
        unit="s",
        low=1e-9,
        tunable=True,
    )
    marker_size: float = setting(
        "The height of text in RViz, which the widths of lines follow. With 0 it suits the robot's size.",
        0.0,
        unit="m",
        low=0.0,
        high=1000.0,
        tunable=True,
    )

    @classmethod
    def create(cls, parameters: Parameters, given: Mapping[str, Any] | None = None) -> "Interface":
        interface = build(cls, given or {}, parameters=parameters)
        for source in ("map", "obstacles", "scan", "cloud", "costmap", "keepout"):
            if getattr(interface, f"expect_{source}") and not getattr(interface, f"{source}_topic"):
                raise InputError(f"is set, but {source}_topic is empty; name the topic", key=f"expect_{source}")
        if interface.min_obstacle_height >= interface.max_obstacle_height:
            raise InputError("is not below max_obstacle_height; lower it", key="min_obstacle_height")
        return interface

    @property
    def sensors(self) -> dict[str, str]:
        """The topic of each lidar and cloud, by the name that its faults have."""
        listed = {"scan": self.scan_topic, "cloud": self.cloud_topic}
        return {
            f"{kind} on {topic}" if number else kind: topic
            for kind, topics in listed.items()
            for number, topic in enumerate(dict.fromkeys(topics.replace(",", " ").split()))
        }

    @property
    def action_names(self) -> list[str]:
        return list(dict.fromkeys(self.action_name.replace(",", " ").split()))

    @property
    def has_senses(self) -> bool:
        """Whether scans, clouds or movers can come."""
        return bool(self.scan_topic or self.cloud_topic or self.movers_topic or self.teb_obstacles_topic)
