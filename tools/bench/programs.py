"""The programs that are timed, and how each is started."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from answers import Answer, heat3d_answer, peer_answer, plain_answer
from install import (
    CORES,
    HERE,
    PYPI_PEERS,
    Bench,
    fenicsx_python,
    ours,
    peers_python,
    plain_binary,
)

# BLAS threads would compete with a peer's own threads or ranks.
ONE_BLAS_THREAD = ("env", "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1")

NGSOLVE_JACOBI = "NGSolve, Jacobi"
NGSOLVE_TWO_LEVEL = "NGSolve, two-level AMG"
FENICSX_JACOBI = "FEniCSx, Jacobi"
GAMG = "FEniCSx, GAMG"
HYPRE = "FEniCSx, hypre"
PYAMG = "scikit-fem, PyAMG"
METHODS = {
    NGSOLVE_JACOBI: "jacobi",
    NGSOLVE_TWO_LEVEL: "two-level",
    FENICSX_JACOBI: "jacobi",
    GAMG: "gamg",
    HYPRE: "hypre",
}


class Program(NamedTuple):
    name: str
    command: tuple[object, ...]
    read_answer: Callable[[Path], Answer] | None = None
    launcher: tuple[object, ...] = ()  # starts the command, once for each rank


def mpirun(ranks: int) -> tuple[object, ...]:
    crowded = ["--oversubscribe", "--mca", "mpi_yield_when_idle", 1] * (ranks > CORES)
    return (
        *ONE_BLAS_THREAD, "OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
        "mpirun", "-n", ranks, "--use-hwthread-cpus", *crowded,
        "--mca", "pml", "ob1", "--mca", "btl", "self,vader",
    )  # fmt: skip


def plain(bench: Bench) -> Program:
    return Program("plain.c", (plain_binary(bench),), plain_answer)


def heat3d(solver: str, output: str = "test.inp") -> Program:
    command = ours("heat3d"), "run", "--solver", solver, "-o", output, "-o", "summary.json"
    return Program(f"heat3d, {solver}", command, heat3d_answer)


def peer(bench: Bench, name: str) -> Program:
    if name.startswith("FEniCSx"):
        command = fenicsx_python(), HERE / "peers/with_fenicsx.py", METHODS[name]
        return Program(name, command, peer_answer, mpirun(CORES))
    script = ["with_skfem.py"] if name == PYAMG else ["with_ngsolve.py", METHODS[name]]
    python = peers_python(bench, *PYPI_PEERS)
    arguments = HERE / "peers" / script[0], *script[1:], CORES
    return Program(name, (python, *arguments), peer_answer, ONE_BLAS_THREAD)


def peers(bench: Bench, *names: str, slowest: str = "") -> list[Program]:
    chosen = [*names, slowest] if slowest and bench.all_peers else names
    return [peer(bench, name) for name in chosen] if bench.peers else []
