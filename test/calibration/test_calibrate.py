import re

import pytest
import yaml
from support import commonroad
from support.bags import as_advised, record
from support.tasks import RACER, gap_at, task

from polytope_dcbf_planner.cli.main import main
from polytope_dcbf_planner.files.ros_parameters import parameters_in, read_configuration, read_parameter_file
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.sim.plant import make_plant

FLAWS = commonroad.FLAWS | {"position_noise": 0.01, "yaw_noise": 0.005}


def simulated(rate=RACER["max_steering_rate"], **flaws):
    changes = {f"plant__{name}": value for name, value in flaws.items()}
    scenario = task(control_period=0.05, robot__max_steering_rate=rate, **changes)
    return make_plant(scenario.robot, scenario.plant, scenario.parameters, (0.0, 0.0, 0.0))


def calibrate(tmp_path, bag, robot, *options):
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(robot))
    status = main(
        ["calibrate", str(bag), "--robot", str(tmp_path / "robot.yaml"), "--out", str(tmp_path / "out"), *options]
    )
    return read_parameter_file(tmp_path / "out/params.yaml") if status == 0 else status


def assert_recovered(found, truth):
    for name, value in truth.items():
        slack = 0.02 if name.endswith(("delay", "lag")) else 0.001
        assert float(found[name]) == pytest.approx(value, rel=0.15, abs=slack), name


TWISTS = {"twist_wheelbase": RACER["wheelbase"]}
RECORDED = {
    "ackermann, among service events": {"services": True},
    "twist, by another clock": TWISTS | {"clock": 1e6},
    "twist, in a slow simulator": TWISTS | {"clock": 1e6, "pace": 0.7},
}


@pytest.mark.parametrize("how", RECORDED.values(), ids=RECORDED)
def test_each_figure_of_the_flawed_simulator_is_recovered(tmp_path, capsys, how):
    found = calibrate(
        tmp_path, record(simulated(**FLAWS), tmp_path / "bag", 2.0, **how), RACER | {"max_acceleration": 4.0}
    )
    assert_recovered(found, FLAWS | {"robot.max_acceleration": RACER["max_acceleration"]})
    assert set(re.findall(r"(\S+) was not shown", capsys.readouterr().out)) <= {"robot.max_steering_rate"}
    assert "control_period" not in found
    assert (tmp_path / "out/fit.png").stat().st_size > 10_000
    assert read_configuration(found)[1].safety_margin > 0.03


def test_poses_alone_will_do_and_so_will_a_ros_1_bag(tmp_path, capsys):
    bag = record(simulated(**FLAWS), tmp_path / "drive.bag", 2.0, poses_only=True, **TWISTS)
    assert_recovered(calibrate(tmp_path, bag, RACER), FLAWS)
    assert "The speed was found from the poses" in capsys.readouterr().out


@pytest.mark.parametrize("given", [0.1, 0.8, 10.0])
def test_the_steering_rate_is_fitted_whatever_was_given(tmp_path, given):
    def swinging(time, top):
        speed, steering = as_advised(time, top)
        return speed, steering if time < 50 else 0.35 * (-1) ** int(time / 1.7)

    bag = record(simulated(0.8, **FLAWS), tmp_path / "bag", 2.0, pattern=swinging)
    found = calibrate(tmp_path, bag, RACER | {"max_steering_rate": given})
    assert_recovered(found, FLAWS | {"robot.max_steering_rate": 0.8})


def test_a_rate_that_is_too_low_is_raised_though_the_true_one_is_never_met(tmp_path):
    found = calibrate(tmp_path, record(simulated(**FLAWS), tmp_path / "bag", 2.0), RACER | {"max_steering_rate": 0.2})
    assert_recovered(found, {"steering_gain": 0.9, "steering_offset": 0.03})
    assert 0.6 < float(found["robot.max_steering_rate"]) <= RACER["max_steering_rate"]


@pytest.mark.parametrize(
    ("obeyed", "cause"),
    [
        (lambda speed, steering: (0.8 * speed, steering), "% as fast as it is told to"),
        (lambda speed, steering: (speed, steering * (0.2 if steering < 0 else 1.6)), "does not fit the steering"),
    ],
)
def test_a_car_that_the_model_does_not_fit_is_said_to_be_one(tmp_path, capsys, obeyed, cause):
    assert calibrate(tmp_path, record(simulated(**FLAWS), tmp_path / "bag", 2.0, obeyed=obeyed), RACER) == 1
    said = " ".join(capsys.readouterr().out.split())
    assert cause in said and "was not shown" not in said and cause in (tmp_path / "out/params.yaml").read_text()


def test_a_parameter_file_keeps_all_that_is_not_fitted(tmp_path):
    own = {
        "base_offset": 0.2,
        "scan_topic": "front/scan",
        "control_period": 0.025,
        "safety_margin": 0.2,
        "command_type": "twist",
    }
    robot = RACER | {"footprint": "[[-0.3, -0.1], [0.3, -0.1], [0.3, 0.1], [-0.3, 0.1]]"}
    bag = record(simulated(**FLAWS), tmp_path / "bag", 2.0, ahead=0.2)
    assert_recovered(calibrate(tmp_path, bag, {"/**": {"ros__parameters": own | {"robot": robot}}}), FLAWS)
    written = parameters_in(tmp_path / "out/params.yaml")
    assert written.items() >= {name: str(value) for name, value in own.items()}.items()
    assert written["robot.footprint"] == robot["footprint"]


def test_a_perfect_car_is_found_to_have_no_flaws(tmp_path, capsys):
    found = calibrate(tmp_path, record(simulated(), tmp_path / "bag", 2.0), RACER)
    assert_recovered(found, {"command_delay": 0, "speed_lag": 0, "speed_dead_band": 0, "steering_gain": 1})
    assert "This odometry has no noise" in capsys.readouterr().out


def test_commonroads_car_is_recovered_and_parks_by_the_file(tmp_path):
    bag = record(commonroad.CommonRoadCar(), tmp_path / "bag", 3.0)
    found = calibrate(tmp_path, bag, commonroad.ROBOT | {"max_acceleration": 3.0})
    assert_recovered(found, commonroad.FLAWS | {"robot.max_acceleration": 1.2})
    scenario = load_scenario("parallel_parking", found | {"goal_tolerance.position": 0.15, "goal_tolerance.yaw": 0.1})
    car = commonroad.CommonRoadCar(scenario.start)
    assert commonroad.drive_car(scenario, car)[0].status == "arrived"
    assert gap_at(scenario, car.poses) > 0.02


def test_a_dull_drive_says_what_it_could_not_show_and_how_to_drive(tmp_path, capsys):
    bag = record(simulated(**FLAWS), tmp_path / "bag", 2.0, 10.0, lambda time, top: (0.5, 0.0))
    found, printed = calibrate(tmp_path, bag, RACER), capsys.readouterr().out
    for name in ("speed_dead_band", "robot.max_acceleration", "steering_lag", "steering_gain"):
        assert f"{name} was not shown: " in printed
    assert (float(found["steering_gain"]), float(found["robot.max_acceleration"])) == (1, RACER["max_acceleration"])


def test_the_bag_of_a_run_is_calibrated_and_the_file_drives_another(tmp_path):
    flaws = ["--set", *(f"plant.{name}={value}" for name, value in FLAWS.items())]
    first = [
        "run",
        "office",
        "--bag",
        "--out",
        str(tmp_path / "run"),
        *flaws,
        "control_period=0.05",
        "safety_margin=0.06",
    ]
    assert main(first) == 0
    assert main(["calibrate", str(tmp_path / "run/bag"), "--robot", "race_car", "--out", str(tmp_path)]) == 0
    assert_recovered(read_parameter_file(tmp_path / "params.yaml"), commonroad.FLAWS)
    assert (
        main(["run", "swerve", "--params", str(tmp_path / "params.yaml"), "--out", str(tmp_path / "again"), *flaws])
        == 0
    )


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda bag: bag, [], "does not exist"),
        (lambda bag: bag.mkdir() or bag, [], "is not a whole rosbag2"),
        (lambda bag: record(simulated(), bag, 0.0, 5.0), [], "does not move"),
        (lambda bag: record(simulated(), bag, 2.0, 0.5), [], "only 10 usable messages"),
        (lambda bag: record(simulated(), bag, 2.0, 5.0), ["--odom-topic", "pose"], "--odom-topic: name one of /odom"),
    ],
)
def test_a_bad_recording_is_refused_with_its_cause(tmp_path, capsys, make, options, cause):
    assert calibrate(tmp_path, make(tmp_path / "bag"), RACER, *options) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
