"""An infinite periodic surface under a plane wave, where the diagonal self-coupling is exact."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from risnet.em import fourier
from risnet.em.constants import SPEED_OF_LIGHT
from risnet.em.space import waves
from risnet.em.space.bodies import Basis, apply_along
from risnet.em.space.couplings import channel_blocks
from risnet.em.space.lines import Line
from risnet.errors import InputError, RisnetWarning
from risnet.graph.feedback import FeedbackGraph
from risnet.graph.operators import BlockMatrix
from risnet.graph.waves import WAVE
from risnet.memory import require_memory
from risnet.scene import arguments
from risnet.scene.arguments import Values
from risnet.scene.check import COARSER
from risnet.scene.materials import Material
from risnet.scene.objects import scaled_harmonics
from risnet.scene.sources import PlaneWave

_DEGREE, _HIGHEST_DEGREE = 20, 32
_FEWEST_ON_LINE, _FEWEST_ON_GRID = 128, 24
_MOST_CHECKED = 300
_WORRYING_CHANGE = 0.02


@dataclass(frozen=True, eq=False)
class FloquetOrders:
    """The waves that leave a periodic surface illuminated by 1 V/m. Order m has κ = κi + 2πm/L.

    Attributes:
        orders: (mx, my), `(N, 2)`.
        wave_vectors: κ/k, `(N, 2)`.
        reflected: E of each order just above the origin, `(N, 3)`.
        transmitted: the same just below it, with the incident wave included.
        reflectance: the share of the incident power in each reflected order, `(N,)`.
        transmittance: the same for the transmitted orders.
    """

    orders: Tensor
    wave_vectors: Tensor
    reflected: Tensor
    transmitted: Tensor
    reflectance: Tensor
    transmittance: Tensor


def floquet_orders(
    frequency_hz: float,
    material: Material,
    period_m: Values,
    modes: tuple[int, int],
    incidence_deg: Values = 0.0,
    polarization: Literal["tm", "te"] = "tm",
) -> FloquetOrders:
    """Solve an infinite periodic surface in z = 0 under a plane wave of 1 V/m.

    It is solved again at another resolution, and warns if a travelling order moves by 2 % of the
    incident wave. Cells whose impedances differ as metal and air do take polynomials, and others
    harmonics.

    Args:
        frequency_hz: that of the wave.
        material: the law on one period.
        period_m: (Lx, Ly).
        modes: the numbers of Floquet orders (Nx, Ny).
        incidence_deg, polarization: as for `PlaneWave`.
    """
    wavenumber = 2 * math.pi * arguments.positive(frequency_hz, "frequency_hz")[0] / SPEED_OF_LIGHT
    periods = [wavenumber * side for side in arguments.positive(period_m, "period_m", (2,))]
    counts = arguments.counts(modes, "modes", (2,), odd=True)
    if not isinstance(material, Material):
        raise InputError(f"material must be such as Opaque(0), got {material!r:.60}")
    incident, travel = PlaneWave("", incidence_deg=incidence_deg, polarization=polarization).wave()
    if travel[0, 2].real >= 0:
        raise InputError(f"incidence_deg must have θ between -90 and 90, got {incidence_deg!r:.60}")

    def solve(orders: list[int], lines: list[Line]) -> FloquetOrders:
        basis = Basis((lines[0], lines[1]), (0, 1), "periodic")
        return _solve(basis, material, wavenumber, orders, incident, travel)

    lines = _lines(material, periods, counts)
    found = solve(counts, lines)
    if not all(material.uniform):
        with torch.no_grad():
            _warn_if_moving(found, lambda: solve(*_other_model(material, lines, counts)), modes)
    return found


def _lines(material: Material, periods: list[float], counts: list[int]) -> list[Line]:
    """Harmonics or, across stark cells, polynomials on each cell."""
    stepped = [material.stark and cells > 1 for cells in material.cells]
    lines = []
    for period, count, cells, steps in zip(periods, counts, material.cells, stepped, strict=True):
        least = min(_DEGREE, (_FEWEST_ON_GRID if all(stepped) else _FEWEST_ON_LINE) // cells)
        degree = max(3, least, math.ceil(min(count / cells, _HIGHEST_DEGREE)))
        degree = max(degree, math.ceil(period / cells))
        lines.append(
            Line.polynomials(period, cells, degree) if steps else Line.harmonics(period, count)
        )
    return lines


def _other_model(
    material: Material, lines: list[Line], counts: list[int]
) -> tuple[list[int], list[Line]]:
    """Twice the harmonics while that is cheap and else fewer, and lower polynomials."""
    more = [n if same else 2 * n + 1 for n, same in zip(counts, material.uniform, strict=True)]
    if math.prod(more) > _MOST_CHECKED:
        more = [scaled_harmonics(count, COARSER) for count in counts]
    return more, [
        replace(line, count=count if line.harmonic else round(COARSER * line.degree) + 1)
        for line, count in zip(lines, more, strict=True)
    ]


def _warn_if_moving(
    found: FloquetOrders, check: Callable[[], FloquetOrders], modes: tuple[int, int]
) -> None:
    try:
        one, other = _amplitudes(found), _amplitudes(check())
        change = max(float(np.linalg.norm(one.get(m, 0) - other.get(m, 0))) for m in one | other)
        problem = f"an order moves by {change:.2g} of the incident wave at another resolution"
    except InputError as error:
        change, problem = math.inf, f"its check failed, as {error}"
    if change > _WORRYING_CHANGE:
        warnings.warn(
            f"floquet_orders has not converged with modes {modes}: {problem}. Use more modes",
            RisnetWarning,
            stacklevel=3,
        )


def _amplitudes(found: FloquetOrders) -> dict[tuple[int, ...], np.ndarray]:
    """Each order's reflected and transmitted E, scaled so that its square is its power."""
    fields = torch.cat([found.reflected, found.transmitted], 1)
    powers = (found.reflectance + found.transmittance)[:, None]
    scaled = torch.nn.functional.normalize(fields) * powers.sqrt()
    return dict(zip(map(tuple, found.orders.tolist()), scaled.numpy(), strict=True))


def _solve(
    basis: Basis,
    material: Material,
    wavenumber: float,
    counts: list[int],
    incident: Tensor,
    travel: Tensor,
) -> FloquetOrders:
    (x, y), shift = basis.lines, travel[0, :2].real
    sums = [waves.summed_orders(line) for line in basis.lines]
    entries = 80 * (x.size * y.size) ** 2 + 12 * math.prod(sums)
    entries += 3 * max(sums) * max(x.size, y.size) ** 2
    require_memory(16 * entries, f"a period of {x.size} × {y.size} modes", "Use fewer.")
    # The modes describe the currents with the incident wave's phase taken out.
    norm = math.sqrt(x.length * y.length)
    uniform = apply_along(
        norm * incident[0, :, :, None, None, None], x.from_harmonics(1), y.from_harmonics(1)
    )
    edges = {
        ("sheet", "sheet"): BlockMatrix(channel_blocks(waves.diagonal_coupling(basis, shift))),
        ("sheet", "wave"): BlockMatrix(
            {(key, WAVE): f for key, f in basis.project(uniform).items()}
        ),
    }
    graph = FeedbackGraph({"wave": None, "sheet": material.law(basis, wavenumber)}, edges)
    solved = graph({"wave": {WAVE: incident.new_ones(1, 1)}})
    to_harmonics = (line.fourier_series(n).mH for line, n in zip(basis.lines, counts, strict=True))
    currents = apply_along(basis.expand(solved.currents("sheet")), *to_harmonics) / norm

    # Harmonic n travels as order −n.
    currents = currents.flatten(2, 3).movedim(2, 0).flip(0)
    tangential = waves.floquet_vectors(basis, shift, counts).flip(0)
    orders = torch.cartesian_prod(*(fourier.orders(n // 2, shift) for n in counts)).long()
    above, below = (waves.sheet_wave(tangential, side, currents)[:, 0, :, 0] for side in (1, -1))
    below = below + (orders == 0).all(1, keepdim=True) * incident[0, 0]
    share = waves.wave_vectors(tangential, 1.0)[:, 2].real / -travel[0, 2].real
    powers = (share * torch.view_as_real(e).square().sum((1, 2)) for e in (above, below))
    return FloquetOrders(orders, tangential, above, below, *powers)
