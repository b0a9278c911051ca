"""Markers for RViz, in the colours of the pictures. Each layer lies at a height of its own, so that none flickers."""

import textwrap
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point as PointMessage
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.viz.style import LAYERS, PENS, TEXT_COLOURS, Layer
from polytope_dcbf_planner.world.maps import Point

_LAYER_STEP = 0.004  # m between layers; well above the depth resolution of RViz's top-down view
_TEXT_SHARE = 0.35  # of the robot's reach, the default height of text
_LINE_SHARE = 0.1  # of the text's height, the width of a plain line
_SPACE_SHARE = 0.3  # of the text's height, the width of a space; RViz's own default suits text a metre high
_TEXT_COLUMNS = 32


def marker_size(robot: Robot, interface: Interface) -> float:
    """Return the height of text, which the widths of lines follow."""
    return interface.marker_size or _TEXT_SHARE * robot.reach


class Canvas:
    """Makes the markers of one message, from points about `origin`. With a `lifetime`, in s, they expire."""

    def __init__(self, header: Header, size: float, origin: Point = (0.0, 0.0), lifetime: float = 0.0) -> None:
        self._header, self._size, self._origin = header, size, origin
        self._lifetime = Duration(sec=int(lifetime), nanosec=int(lifetime % 1 * 1e9))

    def lines(self, layer: str, segments: Floats) -> Marker:
        """Draw segments, (n, 2, 2) or with heights (n, 2, 3)."""
        marker = self._marker(layer, Marker.LINE_LIST, segments)
        marker.scale.x = _LINE_SHARE * self._size * PENS[layer].width
        return marker

    def strip(self, layer: str, points: Floats) -> Marker:
        marker = self._marker(layer, Marker.LINE_STRIP, points[: len(points) * (len(points) > 1)])
        marker.scale.x = _LINE_SHARE * self._size * PENS[layer].width
        return marker

    def fill(self, layer: str, rings: Sequence[Floats]) -> Marker:
        """Fill convex outlines, just under the layer's lines."""
        fans = [ring[[0, i, i + 1]] for ring in rings for i in range(1, len(ring) - 1)]
        marker = self._marker(layer, Marker.TRIANGLE_LIST, np.reshape(fans, (-1, 3, 2)))
        marker.id, marker.pose.position.z = 1, marker.pose.position.z - _LAYER_STEP / 2
        marker.scale.x = marker.scale.y = marker.scale.z = 1.0
        shade = _colour(LAYERS[layer], PENS[layer].tint, PENS[layer].opacity)
        marker.colors = [shade] * len(marker.points)  # with only one colour, RViz would light it as a solid
        return marker

    def text(self, name: str, words: str, severity: str, beside: Floats, *, under: bool = False) -> Marker:
        """Write words just above some points, or `under` them. `severity` is a key of TEXT_COLOURS."""
        lines = textwrap.wrap(words, _TEXT_COLUMNS)
        marker = Marker(header=self._header, ns=name, type=Marker.TEXT_VIEW_FACING, lifetime=self._lifetime)
        marker.text, marker.action = "\n".join(lines), Marker.ADD if lines else Marker.DELETE
        low, high = (bound(beside.reshape(-1, 2), axis=0) + self._origin for bound in (np.min, np.max))
        rise = self._size * (len(lines) + 1) / 2
        x, y = float(low[0] + high[0]) / 2, float(low[1] - rise if under else high[1] + rise)
        marker.pose.position = PointMessage(x=x, y=y, z=_LAYER_STEP * (len(PENS) + 1))
        marker.scale.z, marker.color = self._size, _colour(Layer(name, TEXT_COLOURS[severity]))
        marker.scale.x = _SPACE_SHARE * self._size
        return marker

    def _marker(self, layer: str, kind: int, points: Floats) -> Marker:
        marker = Marker(header=self._header, ns=layer, type=kind, lifetime=self._lifetime)
        (east, north), rows = self._origin, points.reshape(-1, points.shape[-1]).tolist()
        marker.points = [PointMessage(x=x + east, y=y + north, z=sum(z, 0.0)) for x, y, *z in rows]
        marker.pose.position.z = _LAYER_STEP * (list(PENS).index(layer) + 1)
        marker.action, marker.color = Marker.ADD if rows else Marker.DELETE, _colour(LAYERS[layer], PENS[layer].tint)
        return marker


def _colour(layer: Layer, tint: float = 0.0, opacity: float = 1.0) -> ColorRGBA:
    red, green, blue = (level + tint * (1 - level) for level in layer.rgb)
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)
