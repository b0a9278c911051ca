import os
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from support.rig import Rig
from support.room import room

from polytope_dcbf_planner.ros.fast_dds import turn_off_type_lookup

VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


@pytest.fixture(autouse=True)
def no_profile(monkeypatch):
    for name in VARIABLES:
        monkeypatch.setenv(name, "")  # so that it is restored, whoever sets it
        monkeypatch.delenv(name)


def thread_name(task):
    try:
        return (task / "comm").read_text()
    except OSError:  # it has just ended
        return ""


def segment_of(process):
    locks = [file for file in map(Path.resolve, (process / "fd").iterdir()) if file.match("/dev/shm/fast*_el")]
    (segment,) = [lock.name.removesuffix("_el") for lock in locks if "port" not in lock.name]
    return segment


def test_the_nodes_look_up_no_types_and_leave_no_shared_memory():
    with Rig() as rig:
        rig.simulate(room(), real_time_factor=1.0)
        rig.wait(lambda: any(row.speed for row in rig.rows))  # so all three are up
        processes = [Path(f"/proc/{process.pid}") for process in rig.processes.values()]
        threads = [thread_name(task) for process in processes for task in (process / "task").iterdir()]
        if not any(name.startswith("dds.") for name in threads):
            pytest.skip("the DDS is not a recent Fast DDS")
        assert not any(name.startswith("dds.tls") for name in threads)
        segments = tuple(map(segment_of, processes))
    assert not [file for file in Path("/dev/shm").iterdir() if file.name.startswith(segments)]


@pytest.mark.parametrize("name", VARIABLES)
def test_a_profile_that_the_user_names_stays_in_force(monkeypatch, name):
    monkeypatch.setenv(name, "mine.xml")
    turn_off_type_lookup()
    assert {os.environ.get(each) for each in VARIABLES} == {"mine.xml", None}


def test_a_profile_in_the_working_folder_stays_in_force(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "DEFAULT_FASTDDS_PROFILES.xml").touch()
    turn_off_type_lookup()
    assert VARIABLES[0] not in os.environ
