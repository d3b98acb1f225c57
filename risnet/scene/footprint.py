"""The memory that a scene needs, counted in complex matrix entries before any is allocated."""

import itertools
from collections.abc import Mapping

from risnet.em.space.bodies import Basis, Body
from risnet.graph.elimination import dominant
from risnet.memory import require_memory
from risnet.scene.designs import Modelled
from risnet.scene.objects import Finite

_BYTES = 16
# A solve holds a matrix, its factors and the blocks that it was assembled from.
_COPIES = 3.5


def count_unknowns(bodies: Mapping[str, Body], objects: Mapping[str, Finite]) -> dict[str, int]:
    """The number of induced modes of each object that scatters."""
    sizes = {name: len(thing.kinds) * bodies[name].basis.size for name, thing in objects.items()}
    return {name: size for name, size in sizes.items() if size}


def require_room(
    bodies: Mapping[str, Body], objects: Mapping[str, Finite], *, plain: bool, built: bool
) -> None:
    """Refuse a scene whose solve, and whose couplings unless they are `built`, will not fit."""
    bases = {name: body.basis for name, body in bodies.items()}
    # A design's own model answers for the memory of its loop.
    solved = {name: thing for name, thing in objects.items() if not isinstance(thing, Modelled)}
    unknowns = count_unknowns(bodies, solved)
    total = sum(unknowns.values())
    largest = max(unknowns, key=unknowns.__getitem__, default="")
    entries = _COPIES * total**2
    if not plain and (len(unknowns) == 1 or dominant(unknowns)):
        rest = total - unknowns[largest]
        material = getattr(objects[largest], "material", None)
        loop = max(bases[largest].loops) * (2 if material and material.crossed else 1)
        entries = _COPIES * (loop**2 + rest**2) + 8 * total * rest
    if not built:
        entries = max([entries, *(_quadrature(bases[name]) for name in solved)])
        entries += sum(2 * size**2 for name in solved for size in bases[name].loops)
        entries += sum(4 * a.size * b.size for a, b in itertools.combinations(bases.values(), 2))
    share = f", {unknowns[largest]} of them on {largest!r}," if unknowns else ""
    require_memory(
        _BYTES * entries,
        f"a scene of {total} unknowns{share}",
        "Make its surfaces smaller or lower its resolution.",
    )


def _quadrature(basis: Basis) -> float:
    """The weights of the self-coupling: a few matrices at each of some hundred nodes."""
    return sum((900 + 6 * line.length) * line.size**2 for line in basis.lines)
