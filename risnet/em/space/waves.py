"""Couplings that plane waves give in closed form.

A wave goes as exp(−jK·r) with K·K = 1, so its tangential wave vector κ is that of its travel.
"""

import itertools
import math
from collections.abc import Sequence

import torch
from torch import Tensor

from risnet.em import fourier
from risnet.em.space.bodies import Basis, Body, channel
from risnet.em.space.integrals import Coupling
from risnet.em.space.lines import Line
from risnet.errors import InputError
from risnet.graph.constitutive import ELECTRIC

_GRAZING = 1e-6


def wave_vectors(tangential: Tensor, side: Tensor | float) -> Tensor:
    """K `(P, 3)` of waves with κ `(P, 2)` that leave a plane upward (+1) or downward (−1)."""
    square = 1 - tangential.square().sum(-1)
    root = square.abs().sqrt()
    if (root < _GRAZING).any():
        x, y = tangential[root.argmin()].tolist()
        raise InputError(
            f"the wave with the tangential wave vector ({x:.4g}, {y:.4g}) k grazes the plane, "
            "where an infinite current sheet has an infinite field. Change the size, the angle "
            "or the frequency slightly"
        )
    normal = torch.where(square > 0, root + 0j, -1j * root)
    return torch.cat([tangential + 0j, (side * normal)[:, None]], -1)


def transverse(vectors: Tensor, currents: Tensor) -> Tensor:
    """The wave `(P, 2, 3, columns)` that currents of that shape send along K, up to a factor.

    It is (I − K Kᵀ) J − K × M for E, and (I − K Kᵀ) M + K × J for H.
    """
    vectors = vectors[:, None, :, None]
    crossed = torch.linalg.cross(vectors.expand_as(currents), currents, dim=2)
    direct = currents - vectors * (vectors * currents).sum(2, keepdim=True)
    return direct + torch.stack([-crossed[:, 1], crossed[:, 0]], 1)


def sheet_wave(tangential: Tensor, side: Tensor | float, currents: Tensor) -> Tensor:
    """E and H beside an infinite sheet whose currents go as exp(−jκ·ρ); see `transverse`."""
    vectors = wave_vectors(tangential, side)
    return -transverse(vectors, currents) / (2 * side * vectors[:, 2])[:, None, None, None]


def side_of(body: Body, height: float, plane: str) -> float:
    """+1 if a body lies above the plane z = height and −1 if below it."""
    heights = body.corners()[:, 2] - height
    if heights.min() <= body.basis.radius and heights.max() >= -body.basis.radius:
        raise InputError(f"{plane} cuts or touches the object. Move it above or below")
    return math.copysign(1, heights[0])


def far_coupling(receiver: Body, sender: Body) -> Coupling:
    """G when each body sees the other as a point: one plane wave along the line between them."""
    offset = receiver.position - sender.position
    distance = offset.norm()
    vectors = (offset / distance + 0j).expand(3, 3)
    units = torch.eye(3, dtype=torch.complex128)[:, None].expand(3, 2, 3)
    received, sent = receiver.receive(units, vectors), sender.receive(units, -vectors)
    # The two spectra already hold the phase of the path between the centres.
    dyads = -1j / (4 * math.pi * distance) * transverse(vectors[:1], unit_electric_currents(1))[0]
    pairs = list(
        itertools.product(*(range(len(body.basis.components)) for body in (receiver, sender)))
    )
    return Coupling(
        *(
            {
                (row, column): received[channel(ELECTRIC, row)]
                @ dyad
                @ sent[channel(ELECTRIC, column)].T
                for row, column in pairs
            }
            for dyad in dyads
        )
    )


def far_coupling_error(receiver: Body, sender: Body) -> float:
    """A bound on what `far_coupling` leaves out, relative to a broadside coupling."""
    distance = float((receiver.position - sender.position).detach().norm())
    reach = (receiver.diameter + sender.diameter) / 2
    return (reach**2 / 2 + 2 * reach + 3) / distance if distance > reach else math.inf


def floquet_vectors(basis: Basis, shift: Tensor, counts: Sequence[int]) -> Tensor:
    """κ `(Nx·Ny, 2)` of each harmonic exp(j2πn·x/L) under the Bloch wave exp(−j shift·ρ)."""
    axes = [
        2 * math.pi * fourier.orders(count // 2, shift) / line.length
        for line, count in zip(basis.lines, counts, strict=True)
    ]
    return shift - torch.cartesian_prod(*axes)


def diagonal_coupling(basis: Basis, shift: Tensor) -> Coupling:
    """The self-coupling of a periodic surface, which a large one approaches.

    It is diagonal in harmonics, and any other modes are summed over as many as resolve them.
    """
    counts = [summed_orders(line) for line in basis.lines]
    vectors = wave_vectors(floquet_vectors(basis, shift, counts), 1.0).unflatten(0, counts)
    series = [line.fourier_series(count) for line, count in zip(basis.lines, counts, strict=True)]
    spectra = [
        [torch.from_numpy(s.T + 0j) @ part for s, part in zip(one.shapes, series, strict=True)]
        for one in basis.components
    ]
    direct = {}
    for (row, one), (column, other) in itertools.product(enumerate(basis.components), repeat=2):
        if one.symmetry == other.symmetry:
            dyad = vectors[..., one.direction] * vectors[..., other.direction]
            dyad = (dyad - float(one.direction == other.direction)) / (2 * vectors[..., 2])
            pairs = zip(spectra[row], spectra[column], strict=True)
            x, y = (left[:, None] * right.conj() for left, right in pairs)
            block = torch.einsum("acj,bdj->abcd", x @ dyad, y)
            direct[row, column] = block.reshape(one.size, other.size)
    return Coupling(direct, {})


def summed_orders(line: Line) -> int:
    """The harmonics that resolve a line's functions. A polynomial is steepest at its ends."""
    return line.count if line.harmonic else 2 * line.size * line.count + 1


def unit_electric_currents(count: int) -> Tensor:
    """Electric currents along x, y and z as three columns, `(count, 2, 3, 3)`."""
    unit = torch.eye(3, dtype=torch.complex128)
    return torch.stack([unit, 0 * unit]).expand(count, 2, 3, 3)


def lowered(body: Body, height: float) -> Body:
    """A body as seen from the plane z = height, so that evanescent waves cannot overflow."""
    return Body(body.basis, body.position - body.position.new_tensor([0, 0, height]), body.frame)


def from_harmonic_currents(
    body: Body, tangential: Tensor, currents: Tensor, height: float
) -> dict[str, Tensor]:
    """The field `(modes, P)` on a body of sheets `(P, 2, 3)` · exp(−jκ·ρ) in z = height."""
    side = side_of(body, height, "the plane of the harmonic current")
    fields = sheet_wave(tangential, side, currents[..., None])[..., 0]
    return lowered(body, height).receive(fields, wave_vectors(tangential, side))


def to_plane_waves(body: Body, currents: Tensor, tangential: Tensor, height: float) -> Tensor:
    """∫ E exp(jκ·ρ) dρ and the same of H over z = height, `(P, 2, 3, columns)`.

    This is the plane-wave probe, for a body's expanded currents.
    """
    side = -side_of(body, height, "the plane of observation")
    spectra = lowered(body, height).radiate(currents, wave_vectors(tangential, side))
    return sheet_wave(tangential, side, spectra)
