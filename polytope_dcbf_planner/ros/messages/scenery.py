"""The simulated world as it truly is, for RViz. No planner reads it."""

from dataclasses import replace

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.ros.messages.drawings import Canvas, marker_size
from polytope_dcbf_planner.viz.markers import convex_rings, goal_segments
from polytope_dcbf_planner.world.maps import GridMap, Map, PolygonMap


def scenery_message(scenario: Scenario) -> MarkerArray:
    """A grid that the planners are given is left to RViz's own display of it."""
    interface = scenario.interface()
    canvas = Canvas(Header(frame_id=interface.global_frame), marker_size(scenario.robot, interface), scenario.origin)

    def rings(*charts: Map | None) -> list[Floats]:
        flat = [replace(each, prisms=()) if isinstance(each, PolygonMap) else each for each in charts if each]
        worlds = [each.world(scenario.origin, scenario.parameters.unknown_is_free) for each in flat]
        return [ring for world in worlds for ring in convex_rings(world.obstacles)]

    charts = [each for each in (scenario.map, scenario.unmapped) if isinstance(each, PolygonMap)]
    prisms = PolygonMap([prism.polygon for chart in charts for prism in chart.prisms])
    is_published = isinstance(scenario.map, GridMap) and not scenario.plant.lidar_only
    markers = [
        canvas.fill("map", rings(None if is_published else scenario.map)),
        canvas.fill("unmapped", rings(scenario.unmapped)),
        canvas.fill("prisms", rings(prisms)),
    ]
    if scenario.path:  # there is then no global planner to show the goal
        x, y, yaw = np.subtract((*scenario.goal, np.nan)[:3], (*scenario.origin, 0.0)).tolist()
        markers.append(canvas.lines("goal", goal_segments(np.array(scenario.robot.footprint), (x, y, yaw))))
    return MarkerArray(markers=[each for each in markers if each.points])
