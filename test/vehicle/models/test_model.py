import numpy as np
import pytest
from support.models import true_motion
from support.tasks import racer

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase

ROBOT = racer(model="differential_drive", max_yaw_acceleration=5.0)


def base_of(timeout=0.0, delay=0.0):
    return ModelBase(ROBOT, State(0.0, 0.0, 0.0, 0.0), period=0.1, delay=delay, lag=0.0, timeout=timeout)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("tank", "'tank' is not a model; use bicycle, differential_drive or module:Class"),
        ("..:Class", "is not a model"),
        ("no_such_module:Model", "cannot import no_such_module"),
        ("support.models:true_motion", "no subclass of Model named true_motion"),
        ("support.models:Model", "lacks brake, derivative, input_limits"),
        ("support.models:Kinked", "cannot bound fabs"),
        ("support.models:Unlimited", "give each input a finite"),
        ("support.models:Miscounted", "has 5 entries, for 4 states and 0 with limits"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(name, cause):
    with pytest.raises(InputError, match=f"^model: .*{cause}"):
        racer(model=name)


def test_a_twist_and_its_inputs_give_the_same_true_motion():
    dynamics, inputs = dynamics_of(ROBOT), np.array([2.0, -4.0])
    command = dynamics.command(np.zeros(5), inputs, 0.1)
    assert command[:3] == pytest.approx((0.2, -0.4, 2.0))
    for sent in (command, command._replace(inputs=())):
        (base := base_of()).send(sent)
        base.advance_to(0.1)
        assert base.vector == pytest.approx(true_motion(dynamics, np.zeros(5), inputs, [0.1])[0], abs=1e-9)


def test_a_twist_is_pursued_within_the_limits_until_the_timeout():
    (base := base_of(timeout=0.5, delay=0.2)).send(Command(0.0, 1.0, 0.0))
    assert not base.resting
    assert [base.at(time).steering for time in (0.2, 0.3, 0.7, 0.8, 0.9)] == pytest.approx([0, 0.5, 1, 0.5, 0])
    assert len(base.advance_to(1e6)) < 100
    assert base.resting
    assert base.state == pytest.approx((0, 0, 0.5, 0))
