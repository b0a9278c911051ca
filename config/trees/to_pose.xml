<!-- For Nav2 Jazzy and later: plan each second, and follow with the local planner.
     No recovery moves the car: BackUp and Spin have no certificate, and would run with a dead lidar too. -->
<root BTCPP_format="4" main_tree_to_execute="DcbfToPose">
  <BehaviorTree ID="DcbfToPose">
    <RecoveryNode number_of_retries="6">
      <PipelineSequence>
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" server_timeout="200" error_code_id="{compute_path_error_code}"/>
        </RateController>
        <FollowPath path="{path}" server_name="dcbf_follow_path" server_timeout="200" error_code_id="{follow_path_error_code}"/>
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
