"""Walls that smear: scans that do not lie on each other when the odometry places them, and what explains it.

Each likely cause is fitted in turn. The one that brings the scans together is named.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from polytope_dcbf_planner.autonomy.inputs import StampedScan
from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.replay.finding import Finding, rounded_up
from polytope_dcbf_planner.replay.odometry import Noise
from polytope_dcbf_planner.replay.outline import Motion
from polytope_dcbf_planner.replay.returns import as_rows, into, middle_of, out_of, returns_of
from polytope_dcbf_planner.replay.shadow import Lidar
from polytope_dcbf_planner.vehicle.robot import Robot

_LEAST_SIGHT, _SIGHT = 4.0, 8.0  # m, and body reaches: returns further than both do not bear on the car
_SHIFT, _TURN = 0.125, 0.35  # of that sight, and rad: the motion between the two scans of a pair
_LONGEST_PAIR = 5.0  # s, over which any odometry drifts
_MOST_PAIRS, _FEWEST_PAIRS = 40, 5
_POINTS, _FEWEST_POINTS = 60, 20  # of the second scan of each pair
_NEIGHBOUR = 3  # beams to each side that give a surface's direction
_UNMATCHED = 0.075  # of the sight; a return further than this from any other has only just come into view
_ALONG = 0.2  # the share of a distance along a surface that counts, since beams never meet the same spot twice
_WORST = 80  # the percentile of the pairs that is judged, since most faults show only in turns
_LEAST_SMEAR = 0.01  # m; less is the spacing of the beams
_EXPLAINED = 0.6  # a cause must leave no more than this share of the smear
_NEARLY = 0.1  # of the best cause's gain, within which one that is listed earlier is preferred
_TRIES = 80  # in refining each cause
_DELAYS = np.linspace(-0.5, 0.5, 11)  # s
_SCALES = np.linspace(-0.5, 1.0, 7)  # shares
_YAWS = np.linspace(-math.pi, math.pi, 24, endpoint=False)
_PLACES = np.linspace(-1.0, 1.0, 5)  # body reaches
_STEP = 0.05  # the first step of the refinement, in any of those units
_APART = "Scans from nearby places lie {:.3f} m apart"


class _Errors(NamedTuple):
    """What must be added to the set-up to make it right."""

    x: float = 0.0  # the lidar's mount
    y: float = 0.0
    yaw: float = 0.0
    delay: float = 0.0  # the scans' stamps
    turns: float = 0.0  # the share of each turn of the odometry
    distances: float = 0.0  # and of each distance
    mirrored: bool = False


class _Pairs:
    """Pairs of scans from nearby places. The second of each is measured against the surfaces of the first."""

    def __init__(
        self, pairs: list[tuple[StampedScan, StampedScan]], lidar: Lidar, motion: Motion, sight: float
    ) -> None:
        self._mount, self._motion, self._limit = np.array(lidar.mount.pose), motion, _UNMATCHED * sight
        firsts, seconds = ([returns_of(pair[i], lidar.mount, motion, sight) for pair in pairs] for i in (0, 1))
        kept = [i for i in range(len(pairs)) if min(len(firsts[i]), len(seconds[i])) >= _FEWEST_POINTS]
        self.count = len(kept)
        if self.count < _FEWEST_PAIRS:
            return
        self._times = np.array([[middle_of(each) for each in pairs[i]] for i in kept]).T
        self._points = np.array([seconds[i][np.linspace(0, len(seconds[i]) - 1, _POINTS).astype(int)] for i in kept])
        self._lanes = 4 * sight * np.arange(self.count)[:, None]  # each pair has its own, so that one tree serves all
        self._surfaces = np.concatenate([firsts[i] + lane for i, lane in zip(kept, self._lanes, strict=True)])
        tangents = np.concatenate([np.roll(firsts[i], -_NEIGHBOUR) - np.roll(firsts[i], _NEIGHBOUR) for i in kept])
        self._tangents, self._tree = np.exp(1j * np.angle(tangents)), cKDTree(as_rows(self._surfaces))

    def smear(self, errors: _Errors, *, of_matches: bool = False) -> float:
        """With `of_matches`, leave out the pairs that hardly match at all: they may be mostly of things that move."""
        smears = np.median(self._distances(errors), axis=1)
        matching = smears < self._limit
        return float(np.percentile(smears[matching] if of_matches and matching.mean() > 0.5 else smears, _WORST))

    def cost(self, errors: _Errors) -> float:
        return float(np.sqrt(self._distances(errors)).mean())  # the root heeds what matches more than what cannot

    def _distances(self, errors: _Errors) -> Floats:
        mount = self._mount + np.array(errors[:3])
        first, second = self._corrected(errors).at(self._times + errors.delay)[:, :, None]
        flip = np.conj if errors.mirrored else np.asarray
        points = (
            flip(into(mount, into(first, out_of(second, out_of(mount, flip(self._points)))))) + self._lanes
        ).ravel()
        gaps, nearest = self._tree.query(as_rows(points), distance_upper_bound=self._limit)
        nearest = np.minimum(nearest, len(self._surfaces) - 1)
        across = np.abs(((points - self._surfaces[nearest]) / self._tangents[nearest]).imag)
        return np.minimum(np.maximum(across, _ALONG * gaps), self._limit).reshape(self._points.shape)

    def _corrected(self, errors: _Errors) -> Motion:
        if not (errors.turns or errors.distances):
            return self._motion
        times, poses = self._motion
        extra = errors.turns * (poses[:, YAW] - poses[0, YAW])
        steps = np.diff(poses[:, X] + 1j * poses[:, Y]) * np.exp(0.5j * (extra[1:] + extra[:-1]))
        places = np.append(0.0, np.cumsum((1 + errors.distances) * steps))
        return Motion(times, np.column_stack([as_rows(places), poses[:, YAW] + extra]))


class Setting(NamedTuple):
    """The car that the scans were taken on."""

    robot: Robot
    parameters: Parameters
    base_offset: float
    noise: Noise


def smear_findings(
    scans: Sequence[StampedScan], lidar: Lidar, motion: Motion, setting: Setting
) -> list[Finding] | None:
    """Return None if the car did not move far enough, among enough walls, to tell."""
    robot, parameters, _, noise = setting
    sight = max(_LEAST_SIGHT, _SIGHT * robot.reach)
    pairs = _Pairs(_paired(scans, motion, sight), lidar, motion, sight)
    if pairs.count < _FEWEST_PAIRS:
        return None
    smear = pairs.smear(_Errors())
    if smear < _LEAST_SMEAR + 2 * math.hypot(noise.position, noise.yaw * sight / 2, lidar.noise / 2):
        return []
    errors = _likeliest(pairs, robot.reach)
    if (left := pairs.smear(errors)) <= _EXPLAINED * smear:
        cause, parameter, mend = _explanation(errors, lidar, setting, smear)
        return [
            Finding(
                "walls smear", f"{_APART.format(smear)}, and would lie {left:.3f} m apart if {cause}.", parameter, mend
            )
        ]
    if (smear := pairs.smear(_Errors(), of_matches=True)) <= parameters.safety_margin:
        return []
    mend = f"Set odom_topic to better odometry, or safety_margin to {rounded_up(smear):g} or more."
    return [
        Finding(
            "walls smear",
            f"{_APART.format(smear)}, for no single cause.",
            "safety_margin",
            mend,
        )
    ]


def _paired(scans: Sequence[StampedScan], motion: Motion, sight: float) -> list[tuple[StampedScan, StampedScan]]:
    scans = [each for each in scans if motion.times[0] <= each.stamp <= motion.times[-1]]
    poses, pairs = motion.at(np.array([each.stamp for each in scans])), []
    for first, scan in enumerate(scans):
        for second in range(first + 1, len(scans)):
            if scans[second].stamp - scan.stamp > _LONGEST_PAIR:
                break
            x, y, turn = poses[second] - poses[first]
            if math.hypot(x, y) >= _SHIFT * sight or abs(turn) >= _TURN:
                pairs.append((abs(turn), scan, scans[second]))
                break
    pairs.sort(key=lambda pair: pair[0])  # half are to be the sharpest turns, which a long drive has few of
    turning = pairs[-2 * _MOST_PAIRS :: 4] if len(pairs) > _MOST_PAIRS else []
    return [pair[1:] for pair in [*pairs[:: 1 + len(pairs) // (_MOST_PAIRS - len(turning) + 1)], *turning]]


def _likeliest(pairs: _Pairs, reach: float) -> _Errors:
    causes = [
        _fitted(pairs, ("yaw",), [_Errors(yaw=each) for each in _YAWS]),
        _fitted(pairs, ("yaw",), [_Errors(yaw=each, mirrored=True) for each in _YAWS]),
        _fitted(pairs, ("delay",), [_Errors(delay=each) for each in _DELAYS]),
        _fitted(pairs, ("turns",), [_Errors(turns=each) for each in _SCALES]),
        _fitted(pairs, ("distances",), [_Errors(distances=each) for each in _SCALES]),
        _fitted(pairs, ("x", "y"), [_Errors(x=each * reach) for each in _PLACES]),
    ]
    causes.append(_fitted(pairs, ("x", "y", "yaw"), [causes[0]]))
    gains = pairs.cost(_Errors()) - np.array([pairs.cost(each) for each in causes])
    return causes[int(np.argmax(gains >= (1 - _NEARLY) * gains.max()))]


def _fitted(pairs: _Pairs, names: tuple[str, ...], guesses: list[_Errors]) -> _Errors:
    guess = min(guesses, key=pairs.cost)
    start = np.array([getattr(guess, name) for name in names])

    def changed(values: Floats) -> _Errors:
        return guess._replace(**dict(zip(names, values.tolist(), strict=True)))

    options = {"maxfev": _TRIES, "xatol": _STEP**2, "initial_simplex": [start, *(start + _STEP * np.eye(len(names)))]}
    return changed(minimize(lambda values: pairs.cost(changed(values)), start, method="Nelder-Mead", options=options).x)


def _explanation(errors: _Errors, lidar: Lidar, setting: Setting, smear: float) -> tuple[str, str, str]:
    """Return the cause, the parameter that mends it, and how."""
    x, y, yaw = np.add(lidar.mount.pose, errors[:3]) - (setting.base_offset, 0.0, 0.0)
    yaw, meanwhile = (
        math.remainder(yaw, math.tau),
        f"Until then, set safety_margin to {rounded_up(2 * smear):g} or more.",
    )
    if errors.mirrored:
        turned = f"Turn the lidar's transform over, with a yaw of {round(yaw, 2) + 0.0:g}"
        mend = f"{turned}, or invert its driver. Leave scan_frame empty."
        return "the lidar were the other way up, or the odometry turned the other way", "scan_frame", mend
    if errors.delay:
        cause = f"their stamps were {abs(errors.delay):.2f} s {'later' if errors.delay > 0 else 'earlier'}"
        return cause, "safety_margin", f"Correct the stamps in the lidar's driver, or in the odometry's. {meanwhile}"
    if errors.turns or errors.distances:
        what, figure = (
            ("turned", "wheelbase and steering gain") if errors.turns else ("moved", "wheel radius or speed gain")
        )
        mend = f"Correct the {figure} in the odometry's node, or set odom_topic to better odometry."
        return f"the odometry {what} {1 + errors.turns + errors.distances:.2f} times as far", "odom_topic", mend
    values = {"scan_x": x, "scan_y": y, "scan_yaw": yaw}
    listed = ", ".join(f"{name} to {round(value, 2) + 0.0:g}" for name, value in values.items())
    cause = (
        f"the lidar were turned by {math.remainder(errors.yaw, math.tau):.2f} rad"
        if errors.yaw
        else "the lidar were elsewhere"
    )
    mend = f"Correct the lidar's transform, or name its frame in scan_frame and set {listed}."
    return cause, "scan_yaw" if errors.yaw else "scan_x" if abs(errors.x) > abs(errors.y) else "scan_y", mend
