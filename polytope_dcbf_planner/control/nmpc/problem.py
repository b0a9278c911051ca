"""The NMPC-DCBF problem of one tick, and a solver's answer to it.

With states x_k = (x, y, yaw, speed), inputs u_k = (acceleration, steering) and relaxations w_k, minimize

    sum_{k=1..N} |W_k (x_k - reference_k)|^2
    + sum_{k=0..N-1} R . (u_k - feedforward_k)^2 + dR . (u_k - u_{k-1})^2
    + p_omega sum_{k=1..N_CBF} (w_k - 1)^2

within the limits on inputs, their rates and speed, where for each pair i and each k = 1..N_CBF

    distance_i(x_k) - margin >= w_k (room_i + decay_k (distance_i(x_0) - margin - room_i)),   w_k >= 0.

With no room, that is the paper's constraint. With some, it is the same barrier on a larger distance: the car slows as
it nears that, and keeps it where it can, while the margin holds however far w_k is relaxed.

An obstacle that moves is taken where its velocity will have put it by each step. Only with movers or room do the
obstacles' corners have more than six columns: the velocity is in the seventh and eighth, and any room in the tenth.

Arrays indexed by step hold x_1..x_N in rows 0..N-1, unless their comment says otherwise.
"""

from typing import NamedTuple, Protocol

from polytope_dcbf_planner.common.arrays import Floats, Ints
from polytope_dcbf_planner.geometry import moving
from polytope_dcbf_planner.geometry.shapes import Shapes

ACCELERATION, STEERING = 0, 1  # columns of the inputs
LOWER, UPPER, RATE, EFFORT, CHANGE = 0, 1, 2, 3, 4  # rows of `Setup.inputs`
ROOM = moving.COLUMNS  # a further column of the obstacles' corners


class Setup(NamedTuple):
    """What stays the same from tick to tick."""

    body: Shapes
    durations: Floats  # (N,) s
    decay: Floats  # (N_CBF,): gamma to the k
    inputs: Floats  # (5, inputs): lower and upper limit, rate limit (may be inf), R, dR
    relaxation_weight: float  # p_omega
    wheelbase: float
    euler: bool  # predict with forward Euler, not the exact arc


class Reference(NamedTuple):
    """What each step of the horizon aims for, and how firmly."""

    states: Floats  # (N, 4); yaw is unwrapped to lie near the robot's
    weights: Floats  # (N, 4, 4): W_k, a square root of Q
    feedforward: Floats  # (N, inputs)
    speed_limits: Floats  # (N, 2): lower and upper


class Barriers(NamedTuple):
    """The pairs of body part and obstacle that culling has kept. Each has a DCBF constraint at each step."""

    obstacles: Shapes
    pairs: Ints  # (P, 2): body part, obstacle
    distances: Floats  # (P,): at x_0, to the nearest obstacle on that pair's side; never below the margin
    margin: float


class Problem(NamedTuple):
    """All that a solver needs for one tick."""

    setup: Setup
    state: Floats  # x_0
    last_input: Floats  # u_{-1}; u_k may differ from u_{k-1} by the rate limit times durations[k]
    reference: Reference
    barriers: Barriers


class Solution(NamedTuple):
    """A solver's inputs, and the trajectory that they predict."""

    inputs: Floats  # (N, inputs)
    states: Floats  # (N + 1, 4): x_0..x_N
    relaxations: Floats  # (N_CBF,)
    cost: float
    violation: float  # m; by how much the worst DCBF constraint is missed
    iterations: int


class Solver(Protocol):
    """Anything that can propose inputs. It need not be trusted: the safety check decides."""

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        """Improve on the (N, inputs) `guess`. None means that the solver failed."""
