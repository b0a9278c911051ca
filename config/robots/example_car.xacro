<!-- The tutorial's car: 1:10 scale, with its base frame between the axles. -->
<robot name="example_car" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="wheelbase" value="0.32"/>
  <xacro:property name="track" value="0.24"/>
  <xacro:property name="wheel_radius" value="0.05"/>
  <xacro:property name="wheel_width" value="0.04"/>

  <xacro:macro name="solid" params="xyz:='0 0 0' rpy:='0 0 0' *shape">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
    </visual>
    <collision>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="wheel" params="name parent xyz">
    <link name="${name}_wheel">
      <xacro:solid rpy="${pi / 2} 0 0"><cylinder radius="${wheel_radius}" length="${wheel_width}"/></xacro:solid>
    </link>
    <joint name="${name}_wheel_joint" type="continuous">
      <parent link="${parent}"/>
      <child link="${name}_wheel"/>
      <origin xyz="${xyz}"/>
      <axis xyz="0 1 0"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="side" params="side y">
    <xacro:wheel name="rear_${side}" parent="base_link" xyz="${-wheelbase / 2} ${y} 0"/>
    <link name="${side}_knuckle"/>
    <joint name="${side}_steering_joint" type="revolute">
      <parent link="base_link"/>
      <child link="${side}_knuckle"/>
      <origin xyz="${wheelbase / 2} ${y} 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="-0.5" upper="0.5" effort="2" velocity="3"/>
    </joint>
    <xacro:wheel name="front_${side}" parent="${side}_knuckle" xyz="0 0 0"/>
  </xacro:macro>

  <link name="base_link">
    <xacro:solid xyz="0.01 0 0.03"><box size="0.52 0.18 0.08"/></xacro:solid>
  </link>
  <xacro:side side="left" y="${track / 2}"/>
  <xacro:side side="right" y="${-track / 2}"/>

  <link name="laser">
    <xacro:solid><cylinder radius="0.035" length="0.06"/></xacro:solid>
  </link>
  <joint name="laser_joint" type="fixed">
    <parent link="base_link"/>
    <child link="laser"/>
    <origin xyz="0.11 0 0.1"/>
  </joint>
</robot>
