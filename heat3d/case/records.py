"""A problem as the user describes it, whether in INPUT.DAT or in a case file.

Each `key` is the start of a message, such as "sink.toml: material[2].conductivity".
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..pfem_util import Array, SolverSettings

Variables = Mapping[str, Any]  # x, y, z, xc, yc, zc, t, T: numbers, or arrays that broadcast


class Value(NamedTuple):
    """A number, a formula or a table."""

    key: str
    uses: frozenset[str]  # the variables that it depends on
    # Gives a float, or an array that broadcasts against the variables that it uses. Raises
    # InputError where the result is not finite or is outside the range of its key.
    at: Callable[[Variables], Any]
    knots: tuple[float, ...] = ()  # ascending temperatures at which it bends or jumps


class MeshFile(NamedTuple):
    path: Path
    scale: float = 1.0
    merge: float | None = None


class Box(NamedTuple):
    key: str
    lines: tuple[Array, ...]  # every grid line, for each of 1, 2 or 3 axes
    element: str
    keep: Value | None = None


class Section(NamedTuple):
    key: str = ""
    area: Value | None = None
    perimeter: Value | None = None
    thickness: Value | None = None
    axisymmetric: bool = False


class Selection(NamedTuple):
    key: str  # of its `region` or `on`, or of the entry if it has neither
    groups: tuple[str | int, ...] = ()  # none stands for everywhere
    where: Value | None = None


class Material(NamedTuple):
    key: str
    cells: Selection
    conductivity: tuple[Value, ...]  # one, or one for each axis
    density: Value | None = None
    specific_heat: Value | None = None


class Source(NamedTuple):
    key: str
    cells: Selection
    power_density: Value | None = None
    power: Value | None = None


class Boundary(NamedTuple):
    key: str
    name: str
    faces: Selection
    temperature: Value | None = None
    flux: Value | None = None
    power: Value | None = None
    film: Value | None = None
    emissivity: Value | None = None
    ambient: Value | None = None


class Time(NamedTuple):
    key: str
    end: float
    step: float
    initial: Value
    scheme: str = "bdf2"
    capacity: str = "consistent"
    until_steady: float | None = None


class Probe(NamedTuple):
    key: str
    name: str
    point: tuple[float, ...]  # 1 to 3 coordinates


class Case(NamedTuple):
    name: str  # the control file, for messages
    mesh: MeshFile | Box
    materials: tuple[Material, ...]
    sources: tuple[Source, ...] = ()
    boundaries: tuple[Boundary, ...] = ()
    section: Section = Section()
    time: Time | None = None
    solver: SolverSettings = SolverSettings()
    probes: tuple[Probe, ...] = ()
    outputs: tuple[Path, ...] = ()  # none stands for the default
    every: int = 1
    temperature_unit: str | None = None  # C or K
    original: bool = False  # from one of Nakajima's control files: his iterations, his lines
