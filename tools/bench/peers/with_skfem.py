"""scikit-fem with SciPy's CG and PyAMG: `with_skfem.py THREADS`. Only assembly has threads."""

import sys
from time import perf_counter

import numpy as np
import pyamg
import skfem
from problem import MAX_ITERATIONS, TOLERANCE, Problem, load_problem, on_top, save_answer
from scipy.sparse.linalg import cg
from skfem.helpers import dot, grad

SETTINGS = {
    "presmoother": ("gauss_seidel", {"sweep": "forward"}),
    "postsmoother": ("gauss_seidel", {"sweep": "backward"}),
    "smooth": ("jacobi", {"weighting": "local"}),
    "improve_candidates": None,
    "max_coarse": 300,
}


def build_basis(problem: Problem) -> skfem.Basis:
    xyz = np.ascontiguousarray(problem.xyz.T)
    if problem.degree == 2:
        mesh = skfem.MeshTet(xyz, np.ascontiguousarray(problem.cells.T))
        return skfem.Basis(mesh, skfem.ElementTetP2(), intorder=2)
    mesh = skfem.MeshHex(xyz, problem.cells.T[[0, 3, 1, 4, 2, 7, 5, 6]])
    return skfem.Basis(mesh, skfem.ElementHex1(), intorder=3)


def main() -> None:
    problem, threads = load_problem(), int(sys.argv[1])
    basis = build_basis(problem)
    free = np.flatnonzero(~on_top(basis.doflocs[2], problem))
    k, q = problem.conductivity[:, None], problem.source[:, None]
    conduction = skfem.BilinearForm(lambda u, v, _: k * dot(grad(u), grad(v)), nthreads=threads)
    matrix = stiffness = conduction.assemble(basis)[free][:, free]
    load = skfem.LinearForm(lambda v, _: q * v).assemble(basis)[free]
    if problem.steps:
        storage = skfem.BilinearForm(lambda u, v, _: u * v / problem.step, nthreads=threads)
        matrix = stiffness + storage.assemble(basis)[free][:, free]

    start = perf_counter()
    cycle = pyamg.smoothed_aggregation_solver(matrix, **SETTINGS).aspreconditioner()
    now, change, iterations = np.zeros(len(free)), None, []
    limits = {"rtol": TOLERANCE, "maxiter": MAX_ITERATIONS}
    for _ in range(problem.steps or 1):
        rhs = load - stiffness @ now
        change, _ = cg(
            matrix, rhs, change, M=cycle, callback=lambda _: iterations.append(1), **limits
        )
        now += change
    seconds = perf_counter() - start

    temperature = np.zeros(basis.N)
    temperature[free] = now
    save_answer(temperature[: len(problem.xyz)], len(iterations), seconds)


if __name__ == "__main__":
    main()
