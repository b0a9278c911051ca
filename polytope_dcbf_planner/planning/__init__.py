"""The global planner: A* routes, the search over car manoeuvres, and recovery."""
