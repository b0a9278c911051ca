<!-- For Nav2 Humble: plan each second, and follow with the local planner.
     No recovery moves the car: BackUp and Spin have no certificate, and would run with a dead lidar too. -->
<root main_tree_to_execute="DcbfToPose">
  <BehaviorTree ID="DcbfToPose">
    <RecoveryNode number_of_retries="6">
      <PipelineSequence>
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" server_timeout="200"/>
        </RateController>
        <FollowPath path="{path}" server_name="dcbf_follow_path" server_timeout="200"/>
      </PipelineSequence>
      <ReactiveFallback>
        <GoalUpdated/>
        <RoundRobin>
          <Sequence>
            <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap" server_timeout="1000"/>
            <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap" server_timeout="1000"/>
            <ClearEntireCostmap service_name="clear_sensed_costmap" server_timeout="1000"/>
          </Sequence>
          <Wait wait_duration="5" server_timeout="200"/>
        </RoundRobin>
      </ReactiveFallback>
    </RecoveryNode>
  </BehaviorTree>
</root>
