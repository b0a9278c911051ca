# A 1:10 race car crosses an occupancy map, through three doors.
map: ../../maps/office.yaml
robot: ../robots/race_car.yaml
start: [1.5, 1.5, 0]
goal: [14, 8.5, 1.57]
goal_tolerance: {position: 0.1, yaw: 0.1}
time_limit: 120
