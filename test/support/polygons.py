"""Seeded random polygons."""

import numpy as np
import shapely


def convex(dice, centre=(0, 0), size=1.0):
    hull = shapely.MultiPoint(dice.uniform(-size, size, (dice.integers(3, 10), 2)) + centre).convex_hull
    return shapely.get_coordinates(shapely.orient_polygons(hull))[:-1]


def star(dice, corners):
    bearings = (np.arange(corners) + dice.uniform(0, 0.4, corners)) * 2 * np.pi / corners
    return np.column_stack([np.cos(bearings), np.sin(bearings)]) * dice.uniform(0.2, 1.0, (corners, 1))


def pose(dice, spread=3.0):
    return (*dice.uniform(-spread, spread, 2).tolist(), dice.uniform(-7, 7))
