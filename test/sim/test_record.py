import csv
import dataclasses
import json

import numpy as np
import pytest
from support.files import SCENARIO, write
from support.records import FORMAT_1, refused_record, stored_record

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.map_file import load_map
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.sim.record import Record, read_record, write_record
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.vehicle.base import Row


def plain(value):
    return {k: plain(v) for k, v in vars(value).items()} if dataclasses.is_dataclass(value) else value


def test_the_summary_and_trajectory_say_what_happened(tmp_path):
    scenario = load_scenario(write(tmp_path / "task.yaml", SCENARIO), {"gamma": 0.5})
    rows = [Row(0, 0, 0, 0, 0, 0, 1, 2.0), Row(1, 1, 0, 0, 1, 0, 0), Row(2, 2 / 3, 0, 0, -1, 0, 0, 4.0)]
    write_record(Record.of(Run(scenario, "stuck", "why", rows, plan_ms=[1.0, 2.5])), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    expected = {"format_version": 1, "status": "stuck", "message": "why", "global_plan_ms": 3.5, "drive_time": 2}
    expected |= {"distance": 4 / 3, "reversals": 1, "least_clearance": 0.345, "ticks": 2, "tick_median_ms": 3}
    assert {key: summary[key] for key in expected} == pytest.approx(expected)
    assert summary["settings"]["gamma"] == 0.5
    lines = (tmp_path / "trajectory.csv").read_text().splitlines()
    assert lines[0] == "t,x,y,yaw,speed,steering,acceleration,tick_ms"
    assert lines[2] == "1.0,1.0,0.0,0.0,1.0,0.0,0.0,"
    assert float(lines[3].split(",")[1]) == 2 / 3


def test_the_trajectory_is_in_map_coordinates(tmp_path):
    write_record(stored_record(), tmp_path)
    assert next(csv.DictReader((tmp_path / "trajectory.csv").read_text().splitlines()))["x"] == "2047.5"


@pytest.mark.parametrize("make", [stored_record, refused_record])
@pytest.mark.parametrize("polygons", [False, True])
def test_a_record_survives_storage(tmp_path, make, polygons):
    record = dataclasses.replace(make(), map=load_map(FORMAT_1 / "yard.yaml")) if polygons else make()
    write_record(record, tmp_path)
    np.testing.assert_equal(plain(read_record(tmp_path)), plain(record))


def test_files_of_format_1_still_open():
    record, scenario = read_record(FORMAT_1 / "run"), load_scenario(FORMAT_1 / "task.yaml")
    assert record.summary == json.loads((FORMAT_1 / "run/summary.json").read_text())
    table = np.genfromtxt(FORMAT_1 / "run/trajectory.csv", delimiter=",", skip_header=1)
    np.testing.assert_allclose(record.poses[:, :2] + record.origin, table[:, 1:3], rtol=0, atol=1e-9)
    np.testing.assert_equal(plain(record.map), plain(scenario.map))
    np.testing.assert_equal(plain(record.unmapped), plain(scenario.unmapped))
    assert len(record.frames) == record.summary["ticks"]
    assert (scenario.start, scenario.parameters.safety_margin) == ((2047.5, -0.1, 0), 0.02)
    assert [np.count_nonzero(scenario.map.cells == value) for value in (100, -1)] == [8, 4]
    assert load_map(FORMAT_1 / "yard.yaml").bounds == (-4, -4, 8, 4)


def test_a_later_format_is_refused(tmp_path):
    write_record(stored_record(format_version=2), tmp_path)
    with pytest.raises(InputError, match="format version 2; install a newer release"):
        read_record(tmp_path)


def test_a_missing_or_damaged_record_is_named(tmp_path):
    with pytest.raises(InputError, match="give a folder that `dcbf run` wrote"):
        read_record(tmp_path)
    whole = (FORMAT_1 / "run/run.npz").read_bytes()
    for damaged in (b"", whole[:-100], whole[:2000] + bytes(500) + whole[2500:]):
        write(tmp_path / "run.npz", damaged)
        with pytest.raises(InputError, match=r"run\.npz: damaged"):
            read_record(tmp_path)
