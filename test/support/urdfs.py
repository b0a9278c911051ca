"""URDFs of a small car, and the other files that its owner would have."""

WHEEL = """
<link name="{name}_wheel"><{role}><origin rpy="1.5708 0 0"/>
  <geometry><cylinder radius="0.1" length="0.06"/></geometry></{role}></link>
<joint name="{name}_wheel_joint" type="{kind}">
  <parent link="{parent}"/><child link="{name}_wheel"/><origin xyz="{xyz}"/><axis xyz="0 1 0"/></joint>"""
PIVOT = """
<link name="{side}_knuckle"/>
<joint name="{side}_steering" type="{kind}">
  <parent link="base_link"/><child link="{side}_knuckle"/><origin xyz="0.4 {y} -0.05"/><axis xyz="0 0 1"/>
  <limit lower="-0.6" upper="0.5" effort="1" velocity="2"/></joint>"""
LIDAR = """
<link name="laser_mount"/><link name="laser"/>
<joint name="mount" type="fixed"><parent link="base_link"/><child link="laser_mount"/><origin xyz="0.3 0 0.1"/></joint>
<joint name="lidar" type="fixed"><parent link="laser_mount"/><child link="laser"/>
  <origin xyz="0.05 0.02 0" rpy="0 0 3.1416"/></joint>"""
BOX = '<box size="1.0 0.6 0.2"/>'
NAV2 = """\
controller_server:
  ros__parameters:
    odom_topic: odometry/filtered
    enable_stamped_cmd_vel: true
    controller_plugins: ["FollowPath"]
    FollowPath: {plugin: "nav2_mppi_controller::MPPIController", vx_max: 0.8, vx_min: -0.3, ax_max: 3.0, ax_min: -2.0}
local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_link
      footprint: "[[0.62, 0.32], [0.62, -0.32], [-0.42, -0.32], [-0.42, 0.32]]"
      plugins: ["voxel_layer"]
      voxel_layer:
        observation_sources: scan depth
        scan: {topic: /front/scan, data_type: "LaserScan"}
        depth: {topic: /points, data_type: "PointCloud2"}
planner_server:
  ros__parameters:
    GridBased: {minimum_turning_radius: 1.5}
bt_navigator:
  ros__parameters: {global_frame: site}
velocity_smoother:
  ros__parameters: {max_velocity: [1.2, 0.0, 2.0], max_accel: [2.5, 0.0, 3.2], max_decel: [-1.5, 0.0, -3.2]}
"""
CONTROLLERS = """\
controller_manager:
  ros__parameters:
    steering: {type: ackermann_steering_controller/AckermannSteeringController}
steering:
  ros__parameters: {wheelbase: 0.605, reference_timeout: 0.25, base_frame_id: base_link}
"""


def car(body=BOX, *, moving=True, role="collision", more=LIDAR):
    """Its axles are 0.2 m behind base_link and 0.4 m ahead, and a box from -0.4 to 0.6 m hides its wheels."""
    parts = [f'<link name="base_link"><{role}><origin xyz="0.1 0 0.05"/><geometry>{body}</geometry></{role}></link>']
    wheel = {"role": role, "kind": "continuous" if moving else "fixed"}
    for side, y in (("left", 0.2), ("right", -0.2)):
        parts += [
            WHEEL.format(name=f"rear_{side}", parent="base_link", xyz=f"-0.2 {y} -0.05", **wheel),
            PIVOT.format(side=side, y=y, kind="revolute" if moving else "fixed"),
            WHEEL.format(name=f"front_{side}", parent=f"{side}_knuckle", xyz="0 0 0", **wheel),
        ]
    return f'<robot name="car" xmlns:xacro="http://www.ros.org/wiki/xacro">{"".join(parts)}{more}</robot>'


def manifest(name):
    return f'<package format="3"><name>{name}</name><version>0.0.0</version></package>'
