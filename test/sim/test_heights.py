"""Bodies and obstacles that differ by height."""

import numpy as np
import pytest
import shapely
from support.tasks import RACER, box, task

from polytope_dcbf_planner.bench.judge import least_clearance
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.record import Record, read_record, write_record
from polytope_dcbf_planner.viz.bag import write_bag
from polytope_dcbf_planner.viz.picture import write_picture

MAST = {
    "parts": [
        {"footprint": RACER["footprint"], "z": [0, 0.1]},
        {"footprint": box(-0.1, -0.15, 0.1, 0.15), "z": [0.1, 1]},
    ]
}


def under(z, goal, robot=MAST, **settings):
    chart = {"bounds": [-1, -1, 6, 1], "prisms": [{"polygon": box(3, -1, 3.6, 1), "z": z}]}
    return drive(task(goal=goal, robot=robot, map=chart, **settings))


@pytest.mark.parametrize("settings", [{"global_planner": "astar"}, {"global_planner": "hybrid"}, {"solver": "ipopt"}])
def test_a_beam_over_the_mast_is_no_obstacle(settings):
    assert under([1.1, 1.2], (5, 0), **settings).status == "arrived"


@pytest.mark.parametrize("planner", ["astar", "hybrid"])
def test_a_beam_at_the_height_of_the_mast_closes_the_way(planner):
    assert under([0.8, 0.9], (5, 0), global_planner=planner).status == "no_path"


def test_the_nose_goes_under_a_shelf_and_the_mast_does_not():
    run = under([0.2, 0.3], (2.8, 0, 0))
    assert run.status == "arrived" and 0 < least_clearance(run) < 0.16
    assert under([0.2, 0.3], (3.1, 0, 0)).status == "no_path"


def test_the_local_planner_alone_stops_its_mast_short_of_a_shelf():
    run = under([0.2, 0.3], (5, 0), path=[[0, 0], [5, 0]], patience=1)
    assert run.status == "no_path" and least_clearance(run) > 0


def test_a_body_with_no_parts_is_blocked_at_every_height():
    assert under([9, 10], (5, 0), robot={}).status == "no_path"


def test_the_fork_truck_puts_its_forks_under_the_pallet_and_the_record_keeps_it_all(tmp_path):
    run = drive(scenario := load_scenario("fork_truck"))
    forks = [shapely.Polygon(placed(np.array(part.footprint), run.rows[-1][1:4])) for part in scenario.robot.parts[1:]]
    deck = shapely.Polygon(scenario.map.prisms[0].polygon)
    assert run.status == "arrived" and least_clearance(run) > 0
    assert all((fork & deck).area > 0.7 * fork.area for fork in forks)
    write_record(Record.of(run), tmp_path)
    record = read_record(tmp_path)
    assert [z for _, z in record.parts] == [z for _, z in scenario.robot.parts] and record.map.prisms[0].z == (0.1, 1.2)
    write_picture(record, tmp_path / "picture.svg")
    write_bag(record, tmp_path / "bag")
    assert "0.1 to 1.2 m" in (tmp_path / "picture.svg").read_text()
