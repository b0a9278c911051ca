"""A square grid over the world, whose cells' clearances are measured only when a search reaches them."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import leaf_kernel
from polytope_dcbf_planner.world.world import World

_MOST_CELLS = 2_000_000
NEIGHBOURHOOD = 9  # a cell and the eight round it, numbered row by row
_BORDER = 6  # cells added to each side's count: two at each end, and two for rounding
_LEAST_ACROSS = 10  # cells that a very narrow grid is counted as having, with its border


class Grid(NamedTuple):
    """Cells are numbered row by row. Searches leave the outermost ones alone, so need no test for the edge."""

    x: float  # the centre of cell 0
    y: float
    cell: float
    columns: int
    rows: int
    obstacles: Shapes
    enough: float  # clearances are measured no further than this
    clearances: Floats  # 0 until measured


def grid_over(world: World, points: Floats, cell: float, padding: float, enough: float) -> Grid:
    """Cover the map or, where it has no edge, the points and obstacles with `padding` all round."""
    if world.extent is not None:
        corners, padding = np.vstack([points, world.extent]), 0.0
    else:
        corners = np.vstack([points, world.obstacles.boxes[1].reshape(2, 2)]) if len(world.obstacles.radii) else points
    low, size = corners.min(axis=0) - padding, np.ptp(corners, axis=0) + 2 * padding
    cell = max(cell, math.sqrt(size.prod() / _MOST_CELLS), size.max() / _MOST_CELLS * _LEAST_ACROSS)
    (x, y), (columns, rows) = (low - 2 * cell).tolist(), (size / cell + _BORDER).astype(int).tolist()
    return Grid(x, y, float(cell), columns, rows, world.obstacles, float(enough + 2 * cell), np.zeros(columns * rows))


@leaf_kernel
def cell_at(grid: Grid, x: float, y: float) -> int:
    """Return the inner cell that holds a point, or -1."""
    column, row = (x - grid.x) / grid.cell + 0.5, (y - grid.y) / grid.cell + 0.5
    return int(row) * grid.columns + int(column) if 1 <= column < grid.columns - 1 and 1 <= row < grid.rows - 1 else -1


@leaf_kernel
def centre_of(grid: Grid, cell: int) -> tuple[float, float]:
    return grid.x + cell % grid.columns * grid.cell, grid.y + cell // grid.columns * grid.cell


@leaf_kernel
def cell_clearance(grid: Grid, cell: int) -> float:
    """Return the clearance of a cell's centre: never zero, and minus infinity on the grid's edge."""
    if grid.clearances[cell] == 0:
        x, y = centre_of(grid, cell)
        measured = point_clearance(x, y, grid.obstacles, grid.enough) if cell_at(grid, x, y) >= 0 else -math.inf
        grid.clearances[cell] = measured if measured != 0 else -1e-300
    return grid.clearances[cell]
