"""Any base that the parameters can describe is driven, or the planner says why not."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.multiplexer import Multiplexed
from support.tasks import assert_arrives, box, path_task, swept_gap, task

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.files.values import specs_by_name
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.sim.loop import drive

SPECS = specs_by_name(Parameters)
OF_THE_PLANT = (
    "command_delay",
    "steering_lag",
    "speed_lag",
    "reverse_lag",
    "speed_dead_band",
    "steering_gain",
    "steering_offset",
)
OF_THE_PLANNER = ("control_period", "speed_lead", "creep_speed", "command_timeout", "coast_deceleration")


def in_range(name):
    """Periods below 10 ms only make the test slow."""
    low = max(SPECS[name].low, 0.01) if name == "control_period" else SPECS[name].low
    return st.tuples(st.just(name), st.floats(low, min(SPECS[name].high, 10.0)))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.one_of(*map(in_range, OF_THE_PLANT + OF_THE_PLANNER)), min_size=1, max_size=2),
    st.sampled_from(["twist", "ackermann"]),
)
def test_any_accepted_value_drives_or_the_cause_is_named(values, command_type):
    changes = dict(values) | {f"plant__{name}": value for name, value in values if name in OF_THE_PLANT}
    tolerances = {"goal_tolerance__position": 0.2, "goal_tolerance__yaw": 0.3}
    try:
        scenario = task(
            [box(2, -3, 2.3, 0.2)],
            (1.2, -0.3, 0),
            (4, 0, 0),
            command_type=command_type,
            time_limit=600,
            **tolerances,
            **changes,
        )
    except InputError as error:
        assert any(name in str(error) for name, _ in values)
        return
    run, given = drive(scenario), scenario.parameters
    assert swept_gap(run) > 0
    lock = scenario.robot.max_steering * given.steering_gain
    if abs(given.steering_offset) > 0.7 * lock or given.coast_deceleration < 0.01:  # it cannot turn one way, or stop
        assert run.status != "timeout" and run.message
    else:
        assert run.status == "arrived", run.message


@pytest.mark.parametrize("creep", [0.002, 0.02, 0.1, 1.0])
def test_a_raised_creep_still_parks(creep):
    assert_arrives(drive(load_scenario("parallel_parking", {"command_type": "twist", "creep_speed": creep})))


def test_a_crawl_is_a_stall():
    car = Multiplexed(path_task([[0, 0, 0], [9, 0, 0]]))
    car.run(30, (0.002, 0.0))
    assert car.ending == "stuck" and "crawl" in car.loop.local.report.cause and car.loop.plant.time < 10


def test_a_stall_names_what_held_the_car_back():
    run = drive(task([box(1, -3, 1.3, 0.2)], coast_deceleration=1e-4))
    assert run.status == "stuck" and "the safety check is braking" in run.message


def test_a_base_that_has_never_moved_is_named():
    car = Multiplexed(path_task([[0, 0, 0], [9, 0, 0]]))
    car.run(30, (0.0, 0.0))
    assert car.ending == "stuck" and "the base does not move" in car.loop.local.report.cause
