"""FEniCSx with PETSc's CG: `mpirun -n RANKS python3 with_fenicsx.py gamg|hypre|jacobi`."""

import sys
from time import perf_counter
from typing import Any

import numpy as np
import ufl
from dolfinx import cpp, fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc
from problem import (
    MAX_ITERATIONS,
    REMEMBERED,
    TOLERANCE,
    Problem,
    load_problem,
    on_top,
    save_answer,
)

WORLD = MPI.COMM_WORLD
COMPILER = {"cffi_extra_compile_args": ["-O3", "-march=native", "-ffast-math"]}
SETTINGS = {
    "jacobi": {},
    "gamg": {"pc_gamg_esteig_ksp_type": "cg", "mg_levels_ksp_max_it": 1},
    "hypre": {
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": 4,
        "pc_hypre_boomeramg_agg_nl": 2,
        "pc_hypre_boomeramg_no_CF": True,
        "pc_hypre_boomeramg_relax_type_down": "SOR/Jacobi",
        "pc_hypre_boomeramg_relax_type_up": "backward-SOR/Jacobi",
    },
}


def slab_ranks(problem: Problem, slabs: list[np.ndarray]) -> Any:
    """For each of this rank's cells: this rank, then the others whose slab the cell touches."""
    ranks = np.roll(np.arange(WORLD.size, dtype=np.int32), -WORLD.rank)
    cells = problem.cells[slabs[WORLD.rank]]
    touches = np.ones((len(cells), WORLD.size), bool)
    for column in range(1, WORLD.size):
        theirs = np.zeros(len(problem.xyz), bool)
        theirs[problem.cells[slabs[ranks[column]]]] = True
        touches[:, column] = theirs[cells].any(axis=1)
    starts = np.append(0, touches.sum(axis=1).cumsum()).astype(np.int32)
    return cpp.graph.AdjacencyList_int32(ranks[touches.nonzero()[1]], starts)


def build_mesh(problem: Problem) -> tuple[mesh.Mesh, np.ndarray]:
    """The mesh, and the problem's number for each of this rank's cells."""
    # Each rank keeps a slab, which costs far less than the default graph partitioner.
    by_height = np.argsort(problem.xyz[problem.cells[:, 0], 2], kind="stable")
    slabs = np.array_split(by_height, WORLD.size)
    cells, shape = problem.cells[slabs[WORLD.rank]], "tetrahedron"
    if cells.shape[1] == 8:
        cells, shape = cells[:, [0, 1, 3, 2, 4, 5, 7, 6]], "hexahedron"
    body = mesh.create_mesh(
        WORLD,
        cpp.graph.AdjacencyList_int64(np.ascontiguousarray(cells, np.int64)),
        np.array_split(problem.xyz, WORLD.size)[WORLD.rank],
        ufl.Mesh(ufl.VectorElement("Lagrange", shape, 1)),
        mesh.GhostMode.none,
        lambda *_: slab_ranks(problem, slabs),
    )
    return body, by_height[body.topology.original_cell_index]


def cell_field(space: fem.FunctionSpace, values: np.ndarray) -> fem.Function:
    field = fem.Function(space)
    field.x.array[space.dofmap.list.array] = values
    return field


def assemble(form: ufl.Form, fixed: list[Any]) -> PETSc.Mat:
    matrix = petsc.assemble_matrix(fem.form(form, jit_params=COMPILER), fixed)
    matrix.assemble()
    return matrix


def make_solver(matrix: PETSc.Mat, method: str, transient: bool) -> PETSc.KSP:
    options = PETSc.Options()
    for name, value in {"pc_type": method, **SETTINGS[method]}.items():
        options[name] = value
    if transient:
        options["ksp_guess_type"], options["ksp_guess_fischer_model"] = "fischer", f"1,{REMEMBERED}"
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    solver = PETSc.KSP().create(WORLD)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=TOLERANCE, max_it=MAX_ITERATIONS)
    solver.setFromOptions()
    return solver


def gather_corners(body: mesh.Mesh, field: fem.Function, problem: Problem) -> np.ndarray:
    per_cell = problem.cells.shape[1]
    nodes = body.geometry.dofmap.array.reshape(-1, per_cell)
    dofs = field.function_space.dofmap.list.array.reshape(len(nodes), -1)[:, :per_cell]
    field.x.scatter_forward()
    values = np.full(len(problem.xyz), -np.inf)
    values[np.asarray(body.geometry.input_global_indices)[nodes]] = field.x.array[dofs]
    WORLD.Allreduce(MPI.IN_PLACE, values, MPI.MAX)
    return values


def build_system(problem: Problem, space: fem.FunctionSpace, mine: np.ndarray) -> tuple[Any, ...]:
    """The matrix to solve with, the load, and the conduction matrix."""
    constants = fem.FunctionSpace(space.mesh, ("DG", 0))
    top = fem.locate_dofs_geometrical(space, lambda x: on_top(x[2], problem))
    fixed = [fem.dirichletbc(PETSc.ScalarType(0), top, space)]

    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dx = ufl.dx(degree=2)
    k = cell_field(constants, problem.conductivity[mine])
    q = cell_field(constants, problem.source[mine])
    conduction = k * ufl.dot(ufl.grad(u), ufl.grad(v)) * dx
    load = petsc.assemble_vector(fem.form(q * v * dx, jit_params=COMPILER))
    load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(load, fixed)
    matrix = assemble(conduction, fixed)
    if not problem.steps:
        return matrix, load, matrix
    return assemble(conduction + u * v / problem.step * dx, fixed), load, matrix


def main() -> None:
    problem = load_problem()
    body, mine = build_mesh(problem)
    space = fem.FunctionSpace(body, ("Lagrange", problem.degree))
    matrix, load, conduction = build_system(problem, space, mine)

    start = perf_counter()
    solver, field = make_solver(matrix, sys.argv[1], problem.steps > 0), fem.Function(space)
    now, rhs, change, iterations = field.vector, load.copy(), load.duplicate(), 0
    for step in range(problem.steps or 1):
        if step:
            conduction.mult(now, rhs)
            rhs.aypx(-1, load)
        solver.solve(rhs, change)
        now.axpy(1, change)
        iterations += solver.getIterationNumber()
    seconds = perf_counter() - start

    temperature = gather_corners(body, field, problem)
    if WORLD.rank == 0:
        save_answer(temperature, iterations, seconds)


if __name__ == "__main__":
    main()
