import pytest
from support.room import room

from polytope_dcbf_planner.autonomy.faults import Watchdog


@pytest.fixture
def watchdog():
    watchdog = Watchdog(room({"odom_timeout": 0.5}).interface())
    watchdog.accept("odometry", 10.0)
    return watchdog


def test_a_stream_grows_stale_and_recovers(watchdog):
    assert watchdog.fault(10.4) == ""
    assert watchdog.fault(10.6).startswith("stale odometry")
    watchdog.accept("odometry", 10.6)
    assert watchdog.fault(10.6) == ""


def test_one_wild_stamp_is_dropped_and_harms_nothing(watchdog):
    assert not watchdog.admits("odometry", 2e9, now=10.1)
    assert not watchdog.admits("odometry", 9.9, now=10.1)
    assert watchdog.fault(10.1) == ""
    assert watchdog.admits("odometry", 10.1, now=10.1)


def test_a_stream_on_another_clock_is_told_so(watchdog):
    assert not watchdog.admits("scan", 2e9, now=10.0)
    assert "stale scan" in watchdog.fault(10.0) and "use_sim_time" in watchdog.fault(10.0)


def test_a_static_transform_never_grows_stale(watchdog):
    watchdog.accept("transform", 1.0)
    assert watchdog.fault(10.0).startswith("lost transform")
    watchdog.accept("transform", None)
    assert watchdog.fault(10.0) == ""


def test_after_a_rewind_old_messages_no_longer_count(watchdog):
    watchdog.rewind()
    assert watchdog.fault(1.0).startswith("stale odometry")
    assert watchdog.admits("odometry", 1.0, now=1.0)
