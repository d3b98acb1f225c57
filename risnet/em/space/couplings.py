"""Choose how each coupling is computed, and turn it into an edge of the graph."""

import itertools
import math
import warnings
import weakref
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import torch

from risnet.em.space import waves
from risnet.em.space.bodies import KINDS, Basis, Body, channel
from risnet.em.space.horns import RESISTANCE, HornBody, horn_coupling
from risnet.em.space.integrals import Coupling, Form, Integral, between, clearance
from risnet.errors import InputError, RisnetWarning
from risnet.graph.constitutive import ELECTRIC, MAGNETIC
from risnet.graph.operators import Dense, Operator

Blocks = dict[tuple[str, str], Operator]

MUTUAL_METHODS = ("integral", "fft", "far_field")
SELF_METHODS = ("exact", "diagonal")
TOUCHING = 1e-6
"""Bodies nearer than this electrical distance touch."""

_MOST_SAMPLES = 4e7
_LOOSEST = 1e-3
_WORST = 0.1
_NEAR = math.pi
_FFT_CLEARANCE = math.pi
# What a point, a long line and a large sheet radiate onto themselves.
_RADIATION = (RESISTANCE, 1 / 4, 1 / 2)


@dataclass(frozen=True, eq=False)
class Link:
    """A computed coupling, with its method and the relative error that it was computed to."""

    coupling: Coupling
    method: str
    error: float | None
    _edges: dict[Hashable, Blocks] = field(default_factory=dict)

    def blocks(
        self, felt: tuple[str, ...], carried: tuple[str, ...], *, backward: bool = False
    ) -> Blocks:
        """The edge from the sender to the receiver, or the opposite one; see `channel_blocks`."""
        key = felt, carried, backward
        if key not in self._edges:
            coupling = self.coupling.reversed() if backward else self.coupling
            self._edges[key] = channel_blocks(coupling, felt, carried)
        return self._edges[key]

    @cached_property
    def norm(self) -> float:
        """The Frobenius norm of EJ and HJ together, which bounds the gain of the edge."""
        blocks = (*self.coupling.direct.values(), *self.coupling.curl.values())
        return math.hypot(*(float(torch.view_as_real(block.detach()).norm()) for block in blocks))

    def strength(self, first: Basis, second: Basis) -> float:
        """`norm` relative to the two objects' radiation onto themselves."""
        return self.norm / math.sqrt(_RADIATION[first.dimension] * _RADIATION[second.dimension])


def channel_blocks(
    coupling: Coupling, felt: tuple[str, ...] = KINDS, carried: tuple[str, ...] = KINDS
) -> Blocks:
    """EJ, EM, HJ and HM, for the kinds of field that are felt and of current that are carried."""
    blocks: Blocks = {}
    for to, by in itertools.product(felt, carried):
        for (row, column), block in (coupling.direct if to == by else coupling.curl).items():
            negative = (to, by) == (ELECTRIC, MAGNETIC)
            blocks[channel(to, row), channel(by, column)] = Dense(-block if negative else block)
    return blocks


_self_links: weakref.WeakValueDictionary[tuple[Basis, str, float], Link]
_self_links = weakref.WeakValueDictionary()


def self_link(body: Body, method: str, tolerance: float) -> Link:
    """A body's coupling with itself. Equal bodies share it for as long as one is in use."""
    key = body.basis, method, tolerance
    if (link := _self_links.get(key)) is not None:
        return link
    if method == "diagonal":
        shift = torch.zeros(2, dtype=torch.float64)
        link = Link(waves.diagonal_coupling(body.basis, shift), method, None)
    elif body.basis.ends == "open":
        # A point's or a free end's own reactive field is infinite, and nothing depends on it.
        link = Link(Integral(body, body, "radiation", tolerance).evaluate(), "radiation", tolerance)
    else:
        link = Link(Integral(body, body, "potential", tolerance).evaluate(), method, tolerance)
    _self_links[key] = link
    return link


def require_apart(names: str, first: Body, second: Body, *, sources: bool) -> None:
    """Refuse bodies that intersect. Surfaces may touch, and point sources may coincide."""
    bases = first.basis, second.basis
    if between(first, second).distance() > TOUCHING + bases[0].radius + bases[1].radius:
        return
    horns = isinstance(first, HornBody) or isinstance(second, HornBody)
    if sources and not horns and bases[0].dimension == bases[1].dimension == 0:
        return
    closed = all(basis.dimension == 2 and basis.ends == "closed" for basis in bases)
    margin = min(1e-3, *(min(basis.half_sizes) / 2 for basis in bases))
    if not closed or between(first, second).distance(margin) < 1e-3 * margin:
        raise InputError(f"the objects {names} intersect. Move them apart")
    warnings.warn(
        f"the surfaces {names} touch, and no current crosses the joint: it acts as a narrow slit. "
        "If they are one flat piece, make them one surface",
        RisnetWarning,
        stacklevel=2,
    )


def mutual_link(
    names: str, first: Body, second: Body, method: str | None, tolerance: float
) -> Link:
    """G from the second body to the first, by `method` or by the cheapest that is accurate."""
    if method in (None, "integral"):
        if isinstance(second, HornBody):
            return Link(horn_coupling(first, second), "integral", None)
        if isinstance(first, HornBody):
            return Link(horn_coupling(second, first).reversed(), "integral", None)
    distance = between(first, second).distance()
    far_error = waves.far_coupling_error(first, second)
    gap = clearance(first, second)
    if method is None:
        method = "fft" if gap >= _FFT_CLEARANCE else "integral"
        method = "far_field" if far_error <= tolerance else method
    if method == "far_field":
        if math.isinf(far_error):
            raise InputError(f"the objects {names} are too close for far_field. Use integral")
        return Link(waves.far_coupling(first, second), method, far_error)
    if method == "fft" and gap < _FFT_CLEARANCE / 5:
        raise InputError(
            f"fft needs two surfaces or two lines with parallel edges, at least a tenth of a "
            f"wavelength apart across them, and {names} are not. Use integral"
        )
    closed = all(body.basis.ends != "open" for body in (first, second))
    form: Form = "potential" if closed and distance < _NEAR else "field"
    if not closed and distance <= TOUCHING:
        form = "radiation"
    error = tolerance
    while True:
        integral = Integral(first, second, form, error, lattice=method == "fft")
        if integral.samples <= _MOST_SAMPLES:
            return Link(integral.evaluate(), "radiation" if form == "radiation" else method, error)
        if error >= _LOOSEST:
            return _estimated_link(names, first, second, form)
        error = min(10 * error, _LOOSEST)


def _estimated_link(names: str, first: Body, second: Body, form: Form) -> Link:
    """The finest affordable rule for bodies that are close and askew, checked by a coarser one."""
    change = math.inf
    blur = max(first.diameter, second.diameter)
    fitting: list[Integral] = []
    while blur > TOUCHING:
        integral = Integral(first, second, form, _LOOSEST, blur=blur)
        if integral.samples > _MOST_SAMPLES:
            break
        fitting.append(integral)
        blur /= 1.3
    if coarser := [other for other in fitting if 3 * other.samples <= fitting[-1].samples]:
        fine, coarse = fitting[-1].evaluate(), coarser[-1].evaluate()
        change = float((fine.flat() - coarse.flat()).norm() / fine.flat().norm())
    if not change <= _WORST:
        raise InputError(
            f"the objects {names} are too large for how close and askew they are: their coupling "
            f"does not settle within {_MOST_SAMPLES:g} samples. Move them apart, make their edges "
            "parallel or, if they are far apart, choose far_field"
        )
    if change > _LOOSEST:
        warnings.warn(
            f"the coupling of {names} is known to {change:.2g} only, as they are close and askew",
            RisnetWarning,
            stacklevel=2,
        )
    return Link(fine, "integral", change)
