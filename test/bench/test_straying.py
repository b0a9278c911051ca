import numpy as np
import pytest

from polytope_dcbf_planner.bench.straying import straying
from polytope_dcbf_planner.world.movers import Track


def test_a_walker_strays_only_just_before_a_turn_and_by_no_more_than_its_change_of_velocity():
    strays = straying(Track(np.array([[0, 0, 0, 0], [5, 5, 0, 0], [10, 10, 2, 0]], float)), 1.0)
    assert (strays > 1e-6).mean() == pytest.approx(1 / 9, abs=0.01) and strays.max() == pytest.approx(0.4, abs=0.02)
