"""Gmsh's format 4.1: nodes and cells come in blocks, one for each entity of the geometry.

A cell belongs to the physical groups of its entity.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..pfem_util import Array, Log
from ..team import Team
from .gathering import Batch, dim_of, joined, size_of
from .gmsh_sections import (
    Contents,
    Kind,
    Section,
    element_name,
    fault,
    finish,
    open_numbers,
    take,
    take_counts,
    take_list,
    width,
)

Key = tuple[int, int]  # an entity's dimension and number


class Entity(NamedTuple):
    physicals: list[int]
    parent: Key  # itself, unless it is one partition's piece of another
    partitions: list[int]


def read_version_4(
    sections: list[Section], types: dict[Kind, str] | None, team: Team, log: Log
) -> Contents:
    def each(name: str) -> Iterator[Section]:
        for section in sections:
            if section.name == name:
                open_numbers(section, types, team)
                yield section
                finish(section)

    entities: dict[Key, Entity] = {}
    for section in each("Entities"):
        entities |= _entities(section, partitioned=False)
    partitions, ghosts = 0, set()
    for section in each("PartitionedEntities"):
        partitions, count = take_counts(section, "size", 2)
        ghosts |= set(take(section, "int", 2 * count)[::2].tolist())
        entities |= _entities(section, partitioned=True)
    nodes = [block for section in each("Nodes") for block in _node_blocks(section)]
    blocks = [block for section in each("Elements") for block in _cell_blocks(section)]
    # Ghosts are copies of another partition's cells, under entities that are declared nowhere else.
    blocks = [block for block in blocks if block[0] in entities or block[0][1] not in ghosts]

    contents = Contents(
        joined([ids for ids, _ in nodes]),
        np.vstack([np.empty((0, 3)), *(x for _, x in nodes)]),
        [],
        [],
        {},
    )
    start, meshed, present = 0, set[Key](), set[int]()
    for key, batch, origin in blocks:
        physicals, parent, own = entities.get(key, Entity([], key, []))
        contents.batches.append(batch._replace(material=physicals[0] if physicals else 1))
        contents.origins.append(origin)
        for number in physicals:
            members = contents.members.setdefault((key[0], number), [])
            members.append(np.arange(start, start + len(batch.ids)))
        start += len(batch.ids)
        meshed.add(parent)
        present.update(own if len(own) == 1 else ())
    if 0 < len(present) < partitions:
        log.warning(
            f"{sections[0].path}: it holds {len(present)} of the mesh's {partitions} partitions. "
            "For the whole body, save it with Mesh.PartitionSplitMeshFiles = 0."
        )
    whole = {entity.parent for entity in entities.values()}
    return contents._replace(entities=tuple((*key, key in meshed) for key in sorted(whole)))


def _entities(section: Section, partitioned: bool) -> dict[Key, Entity]:
    entities = {}
    for dim, count in enumerate(take_counts(section, "size", 4)):
        for _ in range(count):
            key = dim, int(take(section, "int", 1)[0])
            parent = tuple(take(section, "int", 2).tolist()) if partitioned else key
            partitions = take_list(section) if partitioned else []
            take(section, "real", 6 if dim else 3)  # the bounding box, or the point
            physicals = [abs(number) for number in take_list(section) if number]  # − is orientation
            if max(physicals, default=0) >= 2**31:
                raise fault(section, f"the physical number {max(physicals)} is too large.")
            if dim:
                take_list(section)  # its boundary
            # A cut between partitions may carry the physical numbers of the entity that it cuts.
            entities[key] = Entity(physicals if parent[0] == dim else [], parent, partitions)
    return entities


def _node_blocks(section: Section) -> Iterator[tuple[Array, Array]]:
    for _ in range(_block_count(section)):
        first = section.at
        dim, _, parametric = take(section, "int", 3).tolist()
        [count] = take_counts(section, "size")
        if dim not in range(4) or parametric not in range(2):
            raise fault(section, "a block of $Nodes should start here, and none does.", first)
        columns = 3 + dim * parametric
        ids = take(section, "size", count)
        yield ids, take(section, "real", count * columns).reshape(count, columns)[:, :3]


def _cell_blocks(section: Section) -> Iterator[tuple[Key, Batch, tuple[Section, range]]]:
    for _ in range(_block_count(section)):
        first = section.at
        dim, entity, kind = take(section, "int", 3).tolist()
        [count] = take_counts(section, "size")
        if dim not in range(4) or dim != dim_of(name := element_name(section, kind, first)):
            raise fault(section, "a block of $Elements should start here, and none does.", first)
        first, columns = section.at, 1 + size_of(name)
        table = take(section, "size", count * columns).reshape(count, columns)
        places = range(first, section.at, columns * width(section, "size"))
        if count:
            yield (dim, entity), Batch(name, table[:, 0].copy(), table[:, 1:]), (section, places)


def _block_count(section: Section) -> int:
    [count] = take_counts(section, "size")
    take(section, "size", 3)  # the total and the range of ids, which the blocks tell again
    return count
