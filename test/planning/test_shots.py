import math

import numpy as np
import pytest
from support.polygons import pose

from polytope_dcbf_planner.geometry.motion import along_arc, relative
from polytope_dcbf_planner.planning.shots import WORDS_SHAPE, find_words


def words_between(start, goal, reverses=True, curvature=1.0):
    words = np.empty(WORDS_SHAPE)
    return words[: find_words(start, goal, curvature, reverses, words)]


def shortest(start, goal, reverses=True):
    return np.abs(words_between(start, goal, reverses)[:, :, 0]).sum(axis=1).min()


@pytest.mark.parametrize("reverses", [True, False])
def test_every_word_reaches_the_goal(reverses):
    dice = np.random.default_rng(0)
    for _ in range(200):
        start, goal, curvature = pose(dice), pose(dice), dice.uniform(0.3, 2)
        words = words_between(start, goal, reverses, curvature)
        assert len(words) >= 2
        assert reverses or words[:, :, 0].min() >= 0
        for word in words:
            end = start
            for length, bend in word:
                assert abs(bend) in (0, curvature)
                end = along_arc(end, length, length * bend)
            assert relative(end, goal) == pytest.approx((0, 0, 0), abs=1e-4)


@pytest.mark.parametrize("reverses", [True, False])
def test_no_detour_beats_the_shortest_word(reverses):
    """A missing family of words would break the triangle inequality."""
    dice = np.random.default_rng(1)
    for _ in range(1500):
        start, goal = pose(dice, 2), pose(dice, 2)
        length = dice.uniform(-1.5 if reverses else 0, 1.5)
        via = along_arc(start, length, length * dice.integers(-1, 2))
        assert shortest(start, goal, reverses) <= abs(length) + shortest(via, goal, reverses) + 1e-5


def test_known_lengths():
    assert shortest((0.0, 0.0, 0.0), (-3.0, 0.0, 0.0)) == pytest.approx(3)
    assert shortest((0.0, 0.0, 0.0), (0.0, 0.0, math.pi)) == pytest.approx(math.pi)
    assert shortest((0.0, 0.0, 0.0), (0.0, 0.0, math.pi), reverses=False) == pytest.approx(7 * math.pi / 3)
