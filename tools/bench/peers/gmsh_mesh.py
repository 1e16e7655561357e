"""Mesh the tet10 problem: `gmsh_mesh.py CELL_SIZE` writes block.msh and block.npz.

A unit cube holds a tilted insert. All faces are flat, so the cells are straight-sided, and a peer
that builds its quadratic space on the corners alone solves the same equations as heat3d.
"""

import sys

import gmsh
import numpy as np

TET10 = 11


def build_geometry() -> tuple[int, int]:
    """The volumes of the block and of the insert, as physical groups."""
    shapes = gmsh.model.occ
    cube = 3, shapes.addBox(0, 0, 0, 1, 1, 1)
    core = 3, shapes.addBox(0.2, 0.3, 0.25, 0.6, 0.4, 0.4)
    shapes.rotate([core], 0.5, 0.5, 0.5, 1, 2, 3, 0.5)
    _, (both, [(_, insert)]) = shapes.fragment([cube], [core])
    shapes.synchronize()
    [block] = [tag for _, tag in both if tag != insert]
    [(_, top)] = gmsh.model.getEntitiesInBoundingBox(-1, -1, 0.99, 2, 2, 2, dim=2)
    gmsh.model.addPhysicalGroup(3, [block], name="block")
    gmsh.model.addPhysicalGroup(3, [insert], name="insert")
    gmsh.model.addPhysicalGroup(2, [top], name="top")
    return block, insert


def save_corners(volumes: tuple[int, int]) -> None:
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    block, insert = (
        gmsh.model.mesh.getElementsByType(TET10, volume)[1].reshape(-1, 10)[:, :4] - 1
        for volume in volumes
    )
    corners, cells = np.unique(np.concatenate([block, insert]), return_inverse=True)
    np.savez(
        "block.npz",
        nodes=len(tags),
        corners=corners,
        xyz=coordinates.reshape(-1, 3)[np.argsort(tags)][corners],
        cells=cells.reshape(-1, 4),
        in_insert=np.arange(len(block) + len(insert)) >= len(block),
    )


def main() -> None:
    size = float(sys.argv[1])
    gmsh.initialize(readConfigFiles=False)
    volumes = build_geometry()
    for option, value in {
        "MeshSizeMin": size,
        "MeshSizeMax": size,
        "ElementOrder": 2,
        "SecondOrderLinear": 1,
        "MshFileVersion": 4.1,
        "Binary": 1,
    }.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(3)
    gmsh.write("block.msh")
    save_corners(volumes)


if __name__ == "__main__":
    main()
