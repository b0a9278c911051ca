"""The paper's own settings."""

import numpy as np
import pytest

from polytope_dcbf_planner.cli.main import main
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.ros_parameters import read_configuration
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.ros.graph import simulation_nodes
from polytope_dcbf_planner.sim.loop import drive


def test_it_arrives_by_euler_steps():
    run = drive(load_scenario("maze1_triangle", {"preset": "paper"}))
    t, x, _, yaw, speed, _, acceleration, _ = np.array(run.rows).T
    assert run.status == "arrived" and np.abs(acceleration[t < 9]).max() <= 0.5 + 1e-6
    assert np.diff(x) == pytest.approx((speed * np.cos(yaw))[:-1] * np.diff(t), abs=1e-12)


def test_a_run_with_no_safety_check_says_so_and_reports_an_overlap(tmp_path, capsys):
    (chart := tmp_path / "wall.yaml").write_text(
        "{bounds: [-1, -1, 2, 1], polygons: [[[0.5, -1], [0.52, -1], [0.52, 1], [0.5, 1]]]}"
    )
    settings = [f"map={chart}", "path=[[0, 0], [1, 0]]", "start=[0, 0, 0]", "preset=paper", "relaxation_weight=1e-6"]
    main(["run", "maze1_rectangle", "--out", str(tmp_path), "--set", *settings, "time_limit=4"])
    printed = capsys.readouterr().out
    assert "the check was off" in printed and "overlapped an obstacle" in printed


def test_a_robot_refuses_to_go_unchecked_and_the_preset_alone_leaves_the_check_on():
    given = simulation_nodes(load_scenario("maze1_triangle", {"preset": "paper"}))[-1].parameters
    del given["use_sim_time"]
    assert not read_configuration(given)[1].safety_check
    with pytest.raises(InputError, match="safety_check: may be false only in simulation"):
        read_configuration(given | {"lock_step": False})
    robot = {name: value for name, value in given.items() if name.startswith("robot.")}
    assert read_configuration(robot | {"preset": "paper"})[1].safety_check
