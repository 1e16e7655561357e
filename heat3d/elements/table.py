"""Every element, as data. Reference cells are Gmsh's; the order of nodes is VTK's."""

from collections.abc import Callable
from typing import NamedTuple


class Shape(NamedTuple):
    """Edges and faces are words whose digits are corners."""

    corners: list[tuple[int, ...]]
    edges: str
    faces: str  # counter-clockwise, seen from outside


_SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
_TRIANGLE = [(0, 0), (1, 0), (0, 1)]

SHAPES = {
    "point": Shape([()], "", ""),
    "line": Shape([(-1,), (1,)], "01", "0 1"),
    "tri": Shape([*_TRIANGLE], "01 12 20", "01 12 20"),
    "quad": Shape([*_SQUARE], "01 12 23 30", "01 12 23 30"),
    "tet": Shape(
        [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], "01 12 20 03 13 23", "021 013 123 032"
    ),
    "hex": Shape(
        [(x, y, z) for z in (-1, 1) for x, y in _SQUARE],
        "01 12 23 30 45 56 67 74 04 15 26 37",
        "0321 4567 0154 1265 2376 3047",
    ),
    "wedge": Shape(
        [(x, y, z) for z in (-1, 1) for x, y in _TRIANGLE],
        "01 12 20 34 45 53 03 14 25",
        "021 345 0143 1254 2035",
    ),
    "pyramid": Shape([*((x, y, 0) for x, y in _SQUARE), (0, 0, 1)], "", "0321 014 124 234 304"),
}

# A basis says whether it has the monomial with these powers, none of which exceeds the order.
Basis = Callable[[tuple[int, ...], int], bool]


def complete(powers: tuple[int, ...], order: int) -> bool:
    return sum(powers) <= order


def tensor(powers: tuple[int, ...], order: int) -> bool:
    return True


def serendipity(powers: tuple[int, ...], order: int) -> bool:
    return sum(power for power in powers if power > 1) <= order


def prismatic(powers: tuple[int, ...], order: int) -> bool:
    return serendipity((powers[0] + powers[1], powers[2]), order)


def pyramidal(powers: tuple[int, ...], order: int) -> bool:
    """Its term xy stands for xy / (1 − z), which is linear on the four triangles."""
    return complete(powers, order) or powers == (1, 1, 0)


class Recipe(NamedTuple):
    """Nodes are the corners, then order − 1 on each edge, then the centres."""

    shape: str
    order: int
    basis: Basis
    centres: str = ""  # a node at the mean of each word's corners


CELLS = {
    "line2": Recipe("line", 1, complete),
    "line3": Recipe("line", 2, complete),
    "tri3": Recipe("tri", 1, complete),
    "tri6": Recipe("tri", 2, complete),
    "quad4": Recipe("quad", 1, tensor),
    "quad8": Recipe("quad", 2, serendipity),
    "quad9": Recipe("quad", 2, tensor, "0123"),
    "tet4": Recipe("tet", 1, complete),
    "tet10": Recipe("tet", 2, complete),
    "tet20": Recipe("tet", 3, complete, "013 123 023 012"),
    "hex8": Recipe("hex", 1, tensor),
    "hex20": Recipe("hex", 2, serendipity),
    "hex27": Recipe("hex", 2, tensor, "0347 1256 0145 2367 0123 4567 01234567"),
    "hex32": Recipe("hex", 3, serendipity),
    "wedge6": Recipe("wedge", 1, prismatic),
    "wedge15": Recipe("wedge", 2, prismatic),
    "pyramid5": Recipe("pyramid", 1, pyramidal),
}

ONLY_FACES = {
    "point1": Recipe("point", 1, complete),
    "tri10": Recipe("tri", 3, complete, "012"),
    "quad12": Recipe("quad", 3, serendipity),
}
