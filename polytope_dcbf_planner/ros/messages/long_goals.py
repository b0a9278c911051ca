"""Taking a FollowPath goal of any length in time to acknowledge it.

rclpy makes six Python objects of each pose before a server may answer, and has no raw form of a goal as it has of a
topic. So its converter for that one request is wrapped: the poses are copied out of rosidl's C structure as an array,
and it is shown only the first. Where a trial finds that structure laid out otherwise, nothing is wrapped.
"""

import ctypes
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from polytope_dcbf_planner.common.arrays import Floats

_POSE_DOUBLES, _HEADER_DOUBLES = 7, 1 + 3 * ctypes.sizeof(ctypes.c_void_p) // 8
_STRIDE = _POSE_DOUBLES + _HEADER_DOUBLES
_ToPython = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)
_pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_capsule_of = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCapsule_New", ctypes.pythonapi))


class _Request(ctypes.Structure):
    """As far as the poses of its path."""

    _fields_ = (
        ("goal_id", ctypes.c_uint8 * 16),
        ("header", ctypes.c_double * _HEADER_DOUBLES),
        ("poses", ctypes.c_void_p),
        ("size", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
    )


class LongGoals:
    """Make one for a process, and keep it for life."""

    def __init__(self, request_type: Any) -> None:
        self._support, self._last = type(request_type), (b"", np.empty((0, _POSE_DOUBLES)))
        self._support.__import_type_support__()
        self._plain = _ToPython(_pointer_in(self._support._CONVERT_TO_PY, None))
        self._wrapper = _ToPython(self._convert)
        if self._layout_holds(request_type):
            self._support._CONVERT_TO_PY = _capsule_of(ctypes.cast(self._wrapper, ctypes.c_void_p), None, None)

    def rows_of(self, goal_id: bytes) -> Floats | None:
        """Return the positions and quaternions of the goal just taken; None if its message holds them all."""
        return self._last[1] if self._last[0] == goal_id else None

    def _convert(self, address: int) -> Any:
        request = _Request.from_address(address)
        self._last, size = (bytes(request.goal_id), _rows(request)), request.size
        request.size = min(size, 1)
        try:
            return self._plain(address)
        finally:
            request.size = size

    def _layout_holds(self, request_type: Any) -> bool:
        def function(name: str, *signature: Any) -> Any:
            return ctypes.PYFUNCTYPE(*signature)(_pointer_in(getattr(self._support, name), None))

        trial, expected = request_type(), np.arange(3.0 * _POSE_DOUBLES).reshape(3, -1)
        for row in expected.tolist():
            at, turn = (each := PoseStamped()).pose.position, each.pose.orientation
            at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w = row
            trial.goal.path.poses.append(each)
        address = function("_CREATE_ROS_MESSAGE", ctypes.c_void_p)()
        function("_CONVERT_FROM_PY", ctypes.c_bool, ctypes.py_object, ctypes.c_void_p)(trial, address)
        request = _Request.from_address(address)
        holds = request.size == request.capacity == len(expected) and np.array_equal(_rows(request), expected)
        function("_DESTROY_ROS_MESSAGE", None, ctypes.c_void_p)(address)
        return bool(holds)


def _rows(request: _Request) -> Floats:
    copied = ctypes.string_at(request.poses, 8 * _STRIDE * request.size) if request.size else b""
    return np.frombuffer(copied).reshape(-1, _STRIDE)[:, _HEADER_DOUBLES:]
