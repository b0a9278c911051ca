"""What a URDF says: the axles, the steering, the lidar and the body."""

import math
import re

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import X, Y
from polytope_dcbf_planner.importing.evidence import DECIMALS, Evidence
from polytope_dcbf_planner.importing.footprint import overhang, shadow_of
from polytope_dcbf_planner.importing.solids import Solids, solids_of
from polytope_dcbf_planner.importing.urdf import Description, Link
from polytope_dcbf_planner.importing.wheels import (
    Wheel,
    Z,
    axles_of,
    inner_angle,
    lock_of,
    middle_angle,
    midpoint,
    wheels_of,
)

_USUAL_BASES = ("base_link", "base_footprint")
_OFF_CENTRE = 0.02  # of the wheelbase, by which the base frame may lie beside the centre line
_WIDE_LOCK = 0.8  # rad; hardly any car's wheels turn further, so such a limit is likely a placeholder
_FASTEST_STEERING = 20.0  # rad/s; twice the fastest servo. A greater limit is a placeholder
_LEVEL = math.cos(math.radians(3))  # a lidar within this of level can be placed by x, y and yaw
_VISIBLY = 0.05  # of the body's width, by which the visual shapes may stand out before that is worth a note
_NOT_A_LIDAR = re.compile(
    "(?<![a-z])imu|sonar|ultraso|cliff|infrared", re.IGNORECASE
)  # simulators cast rays for these too
_LIDAR = re.compile("laser|lidar|hokuyo|velodyne|ouster|livox|sick|scan", re.IGNORECASE)


def usual_base_frame(description: Description) -> str:
    named = (name for usual in _USUAL_BASES for name in description.links if name.endswith(usual))
    return next(named, next(iter(description.links)))


class Survey:
    """The measurements of a URDF, about its base frame."""

    def __init__(self, description: Description, base_frame: str) -> None:
        self.description, self._base_frame = description.seen_from(base_frame), base_frame
        self.solids: Solids = solids_of(self.description)
        self.wheels = wheels_of(self.description, self.solids.points)
        self.evidence, self._name = Evidence(), description.file.name
        self._front: list[Wheel] = []
        self._measure_axles()
        self._find_lidar()
        self._check_shapes()

    def shadow(self, max_steering: float = 0.0) -> shapely.Geometry:
        """Return the body from above, with the front wheels at every angle that this steering gives them."""
        wheelbase, locks = self.evidence.first("robot.wheelbase"), {}
        for wheel in self._front if max_steering and wheelbase else ():
            carrier = wheel.pivot or self.description.links[wheel.name]
            locks[carrier.name] = inner_angle(max_steering, wheelbase.value if wheelbase else 0.0, self._half_track)
        return shadow_of(self.description, self.solids.points, locks)

    def summary(self) -> list[str]:
        """Say in a few lines what was read."""
        shadow, evidence = self.shadow(), self.evidence
        length, width = np.ptp(shapely.get_coordinates(shadow), axis=0) if shadow.area else (0.0, 0.0)
        return [
            f"links: {len(self.description.links)}; base frame: {self._base_frame}",
            f"wheels: {_names(self.wheels) or 'none'}",
            f"body: {length:.4g} m by {width:.4g} m, with the wheels straight",
            *(
                f"{name}: {round(value, DECIMALS) + 0.0 if isinstance(value, float) else value}"
                for name, value, _ in evidence.entries
            ),
            *(f"{name} is missing: {cause}" for name, cause in evidence.lacks.items()),
        ]

    @property
    def _half_track(self) -> float:
        """Of the steering joints; zero if one mimics another, since the wheels then turn alike."""
        pivots = [wheel.pivot or self.description.links[wheel.name] for wheel in self._front]
        if any(pivot.joint and pivot.joint.mimic for pivot in pivots):
            return 0.0
        return float(np.ptp([pivot.pose[Y, 3] for pivot in pivots])) / 2

    def _measure_axles(self) -> None:
        evidence, axles = self.evidence, axles_of(self.wheels)
        rear = [wheel for axle in axles[:-1] or axles for wheel in axle]
        if problem := self._unlike_a_car(axles, rear):
            evidence.lacks |= dict.fromkeys(("robot.wheelbase", "base_offset", "robot.max_steering"), problem)
            return
        axle = midpoint(rear)
        evidence.add(
            "base_offset", float(-axle[X]), f"{self._name}: from the rear axle ({_names(rear)}) to {self._base_frame}"
        )
        if floors := [
            self.solids.points[each.name][:, Z].min() for each in self.wheels if each.name in self.solids.points
        ]:
            evidence.add(
                "base_height", float(-min(floors)), f"{self._name}: from the wheels' lowest point to {self._base_frame}"
            )
        if len(axles) == 1:
            problem = f"{self._name} has one axle (for a differential drive, also give robot.model=differential_drive)"
            evidence.lacks |= dict.fromkeys(("robot.wheelbase", "robot.max_steering"), problem)
            return
        self._front = axles[-1]
        wheelbase = float(midpoint(self._front)[X] - axle[X])
        evidence.add(
            "robot.wheelbase", wheelbase, f"{self._name}: from the rear axle to the front one ({_names(self._front)})"
        )
        if abs(axle[Y]) > _OFF_CENTRE * wheelbase:
            evidence.lacks["base_frame"] = f"{self._base_frame} lies {abs(axle[Y]):.3f} m beside the car's centre line"
        self._measure_steering(wheelbase)

    def _unlike_a_car(self, axles: list[list[Wheel]], rear: list[Wheel]) -> str:
        if not axles:
            return f"{self._name} has no wheels that roll along the x axis of {self._base_frame}"
        if steered := [wheel for wheel in rear if wheel.pivot]:
            return f"{self._name} steers its rear wheels ({_names(steered)}), which the planner's car cannot"
        return ""

    def _measure_steering(self, wheelbase: float) -> None:
        evidence, pivots = self.evidence, [wheel.pivot for wheel in self._front if wheel.pivot]
        if limited := [(lock, pivot.joint.name) for pivot in pivots if (lock := lock_of(pivot))]:
            lock, joint = min(limited)
            how = (
                f"the inner wheel is then at the limit of {joint}, {lock:.4g}"
                if self._half_track
                else f"the limit of {joint}"
            )
            evidence.add("robot.max_steering", middle_angle(lock, wheelbase, self._half_track), f"{self._name}: {how}")
            if lock > _WIDE_LOCK:
                evidence.notes.append(f"{joint} turns {lock:.3g} rad, which few cars can. Measure robot.max_steering.")
        else:
            what = (
                f"gives {pivots[0].joint.name} no usable limits" if pivots else "has no joint that steers a front wheel"
            )
            evidence.lacks["robot.max_steering"] = f"{self._name} {what}"
        rates = [(each.joint.limit.velocity, each.joint.name) for each in pivots if each.joint.limit]
        for rate, joint in sorted(each for each in rates if 0 < each[0] <= _FASTEST_STEERING)[:1]:
            evidence.add("robot.max_steering_rate", rate, f"{self._name}: the velocity limit of {joint}")

    def _find_lidar(self) -> None:
        evidence, lidars = self.evidence, self._lidars()
        if not lidars:
            evidence.notes.append(f"{self._name} shows no lidar. If there is one, TF must place it.")
            return
        evidence.add("expect_scan", True, f"{self._name} has a lidar, so the car should not drive without it")
        lidar, *others = lidars
        if others or lidar.pose[Z, Z] < _LEVEL or any(each.turns for each in self.description.chain(lidar)):
            names = ", ".join(each.name for each in lidars)
            evidence.notes.append(f"TF will place {names}, since scan_frame can place only one fixed, level lidar.")
            return
        source = f"{self._name}: where {lidar.name} is, from {self._base_frame}"
        evidence.add(
            "scan_frame", lidar.name, f"{self._name}: the lidar's link. Scans in any other frame are placed by TF"
        )
        evidence.add("scan_x", float(lidar.pose[X, 3]), source)
        evidence.add("scan_y", float(lidar.pose[Y, 3]), source)
        evidence.add("scan_yaw", math.atan2(lidar.pose[Y, X], lidar.pose[X, X]), source)

    def _lidars(self) -> list[Link]:
        """Of a mount and the sensor on it, both named for a lidar, only the sensor counts."""
        links = self.description.links
        named = [link for name, link in links.items() if _LIDAR.search(name) and not _NOT_A_LIDAR.search(name)]
        mounts = {each.name for link in named for each in self.description.chain(link) if each is not link}
        scanners = [links[name] for name in self.description.scanners if not _NOT_A_LIDAR.search(name)]
        return scanners or [each for each in named if each.name not in mounts]

    def _check_shapes(self) -> None:
        evidence, links = self.evidence, self.description.links
        for link, problem in self.solids.problems.items():
            evidence.lacks.setdefault("robot.footprint", f"the shape of {link} cannot be read ({problem})")
        if (shadow := self.shadow()).area == 0:
            evidence.lacks.setdefault("robot.footprint", f"{self._name} has no shapes")
            return
        if drawn := [name for name in self.solids.points if not links[name].collisions]:
            evidence.notes.append(
                f"These links have no collision shape, so their visual one counts: {', '.join(drawn)}."
            )
        visuals = solids_of(self.description, visual=True)
        beyond = overhang(shadow_of(self.description, visuals.points, {}), shadow)
        if beyond > _VISIBLY * np.ptp(shapely.get_coordinates(shadow)[:, Y]):
            evidence.notes.append(
                f"The visual shapes stand {beyond:.3f} m outside the collision shapes. Measure the car."
            )
        if unread := sorted(visuals.problems.keys() - self.solids.problems.keys()):
            evidence.notes.append(
                f"The visual shape of {unread[0]} cannot be read, and may be larger than its collision shape"
                f" ({visuals.problems[unread[0]]}). Measure the car, and if it is larger, use --set robot.footprint."
            )


def _names(wheels: list[Wheel]) -> str:
    return ", ".join(sorted(wheel.name for wheel in wheels))
