"""Linear cells that fill a higher-order cell, for formats and pictures that know no others."""

from functools import cache
from itertools import combinations

import numpy as np

from ..pfem_util import Array, Element
from . import find_nodes, linear

# Lattice points lie by fours on circles, which leaves Delaunay's rule undecided. Distances in this
# slightly skew metric decide it, and in the same way on opposite faces.
SKEW_METRIC = np.array([[1.003, 0.011, 0.017], [0.011, 1.007, 0.029], [0.017, 0.029, 1]])


@cache
def subcells(cell: Element) -> list[tuple[str, Array]]:
    """A linear element's name, and (subcells, corners) nodes of `cell`, positively oriented."""
    if cell.order == 1 or cell.dim == 0:
        return [(cell.name, np.arange(cell.corners)[None])]
    if len(cell.nodes) == (cell.order + 1) ** cell.dim:
        return [(linear(cell).name, _boxes(cell))]
    return [("tri3" if cell.dim == 2 else "tet4", _delaunay(cell.nodes))]


def _boxes(cell: Element) -> Array:
    """The nodes are a full grid, and each that is not on a far side starts a small box."""
    box = (cell.nodes[: cell.corners] + 1) / cell.order
    boxes = np.array([find_nodes(cell.nodes, node + box) for node in cell.nodes])
    return boxes[boxes.min(axis=1) >= 0]


def _delaunay(points: Array) -> Array:
    """Of all simplices, those whose circumsphere holds no other point."""
    count, dim = points.shape
    affine = np.hstack([np.ones((count, 1)), points])
    simplices = np.array(list(combinations(range(count), dim + 1)))
    volumes = np.linalg.det(affine[simplices])
    simplices[volumes < 0, :2] = simplices[volumes < 0, 1::-1]
    simplices = simplices[abs(volumes) > 1e-9]

    # Lifted onto a paraboloid, a point in the sphere lies below the plane through the corners.
    height = (points @ SKEW_METRIC[:dim, :dim] * points).sum(axis=1)
    planes = np.linalg.solve(affine[simplices], height[simplices, None])[..., 0]
    return simplices[(planes @ affine.T < height + 1e-9).all(axis=1)]
