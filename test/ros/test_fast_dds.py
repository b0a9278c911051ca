import os
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from support.rig import Rig
from support.room import room

from polytope_dcbf_planner.ros.fast_dds import turn_off_type_lookup
from polytope_dcbf_planner.ros.graph import simulation_nodes

VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


@pytest.fixture(autouse=True)
def no_profile(monkeypatch):
    for name in VARIABLES:
        monkeypatch.setenv(name, "")  # so that it is restored, whoever sets it
        monkeypatch.delenv(name)


def test_a_node_looks_up_no_types_and_leaves_no_shared_memory():
    with Rig() as rig:
        odometry = rig.listen(Odometry, "odom")
        rig.launch(simulation_nodes(room())[0])
        rig.wait(lambda: odometry)
        process = Path(f"/proc/{rig.processes['simulator'].pid}")
        threads = [(task / "comm").read_text() for task in (process / "task").iterdir()]
        if not any(name.startswith("dds.") for name in threads):
            pytest.skip("the DDS is not a recent Fast DDS")
        assert not any(name.startswith("dds.tls") for name in threads)
        locks = [file for file in map(Path.resolve, (process / "fd").iterdir()) if file.match("/dev/shm/fast*_el")]
        (segment,) = [lock.name.removesuffix("_el") for lock in locks if "port" not in lock.name]
    assert not list(Path("/dev/shm").glob(f"{segment}*"))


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
