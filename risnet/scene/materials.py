"""What a surface is made of, and the constitutive matrix D that follows on its modes.

Every law acts on the mean of the fields on the two sides. Profiles are one number, `(nx,)` columns
or `(nx, ny)` equal cells, from −x and −y upward.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor

from risnet.em.constants import IMPEDANCE
from risnet.em.space.bodies import KINDS, Basis, Component, apply_along, channel
from risnet.errors import InputError
from risnet.graph import linear
from risnet.graph.constitutive import ELECTRIC, MAGNETIC, Constitutive, reciprocal
from risnet.graph.operators import Identity, Operator
from risnet.scene.arguments import Values, counts, numbers, series

_Blocks = dict[tuple[str, str], Operator | Tensor]
_PROFILES = ((), (None,), (None, None))
_LIKE = torch.ones(1, dtype=torch.complex128)
_TERMS = {
    "je": (ELECTRIC, ELECTRIC, IMPEDANCE),
    "jh": (ELECTRIC, MAGNETIC, 1.0),
    "me": (MAGNETIC, ELECTRIC, 1.0),
    "mh": (MAGNETIC, MAGNETIC, 1 / IMPEDANCE),
}
_SLOWEST_WAVE = 3.0
_HIGHEST_CONTRAST = 300
_OPEN = 1e7


class Separable(Operator):
    """Σₜ Xₜ ⊗ Yₜ from the factors `(T, n, n)` and `(T, m, m)`."""

    def __init__(self, along_x: Tensor, along_y: Tensor) -> None:
        size = along_x.shape[-1] * along_y.shape[-1]
        super().__init__(size, size)
        self.store("x", along_x)
        self.store("y", along_y)

    @classmethod
    def weighted(cls, weights: Tensor, along_x: Tensor, along_y: Tensor) -> "Separable":
        """Σᵢⱼ weights[i, j] Xᵢ ⊗ Yⱼ in the fewest terms."""
        if len(along_x) < len(along_y):
            return cls(along_x, torch.tensordot(weights, along_y, 1))
        return cls(torch.tensordot(weights.T, along_x, 1), along_y)

    @property
    def batch(self) -> torch.Size:
        return torch.Size()

    def dense(self) -> Tensor:
        products = torch.einsum("tac,tbd->abcd", self.stored("x"), self.stored("y"))
        return products.reshape(self.rows, self.columns)

    def forward(self, vectors: Tensor) -> Tensor:
        x, y = self.stored("x"), self.stored("y")
        grid = vectors.unflatten(-2, (x.shape[-1], y.shape[-1]))
        total = apply_along(grid, x[0], y[0])
        for term in zip(x[1:], y[1:], strict=True):
            total = total + apply_along(grid, *term)
        return total.flatten(-3, -2)


class Material:
    """A linear law between the tangential fields on a surface and its currents."""

    @property
    def cells(self) -> tuple[int, int]:
        """The number of equal pieces along x and y between which the law may jump."""
        return 1, 1

    @property
    def orders(self) -> tuple[int, int]:
        """The highest harmonic along x and y with which the law varies smoothly."""
        return 0, 0

    @property
    def uniform(self) -> tuple[bool, bool]:
        """Whether a mirror along x, and along y, leaves the law as it is."""
        return False, False

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of current that can flow."""
        return KINDS

    @property
    def crossed(self) -> bool:
        """Whether one kind of field drives the other kind of current."""
        return False

    @property
    def stark(self) -> bool:
        """Whether its cells differ as metal and air do, so that harmonics cannot follow them."""
        return False

    @property
    def slowness(self) -> float:
        """κ/k of the slowest wave that a uniform surface guides, if it is worth resolving."""
        return 1.0

    def law(self, basis: Basis, wavenumber: float) -> Constitutive:
        """D on a surface's modes."""
        raise NotImplementedError


class _Local(Material):
    """Cells in which each kind of current answers its own field: f = z b."""

    @property
    def impedances(self) -> Mapping[str, Tensor]:
        """z `(nx, ny)` of each kind of current, in units of η or 1/η."""
        raise NotImplementedError

    @property
    def cells(self) -> tuple[int, int]:
        nx, ny = next(iter(self.impedances.values())).shape
        return nx, ny

    @property
    def uniform(self) -> tuple[bool, bool]:
        return self.cells[0] == 1, self.cells[1] == 1

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(self.impedances)

    @property
    def stark(self) -> bool:
        return not (self.crossed or all(map(_mild, self.impedances.values())))

    @property
    def slowness(self) -> float:
        if self.cells != (1, 1):
            return 1.0
        values = [2 * complex(z.detach()) for z in self.impedances.values()]
        waves = [(1 - (z if z.imag > 0 else 1 / z) ** 2) ** 0.5 for z in values if z.imag]
        guided = [wave.real for wave in waves if abs(wave.imag) < 0.3 * wave.real]
        return max([1.0, *(wave for wave in guided if wave <= _SLOWEST_WAVE)])

    def law(self, basis: Basis, wavenumber: float) -> Constitutive:
        on_currents: _Blocks = {}
        on_fields: _Blocks = {}
        for index, component in enumerate(basis.components):
            products = _cell_products(basis, component, self.cells)
            across = 1 - component.direction
            for kind, impedance in self.impedances.items():
                key = channel(kind, index), channel(kind, index)
                on_currents[key] = on_fields[key] = Identity(component.size, _LIKE)
                if basis.lines[across].harmonic and self.cells[across] > 1 and _mild(impedance):
                    on_fields[key] = _factorized(impedance, products, component.direction)
                else:
                    # Beyond this a cell is air, and its rounding would swamp the other cells.
                    capped = impedance / (impedance.detach().abs() / _OPEN).clamp(min=1)
                    on_currents[key] = Separable.weighted(capped, *products)
        return Constitutive(on_currents, on_fields)


@dataclass(frozen=True, eq=False)
class Opaque(_Local):
    """An impenetrable surface of impedance Zs: the sheet Y_JE = 2/Zs, Y_MH = 2 Zs.

    It reflects (Zs − η)/(Zs + η) at normal incidence, from both sides.

    Attributes:
        impedance_ohm: one value, `(nx,)` columns or `(nx, ny)` cells. 0 is a perfect conductor.
    """

    impedance_ohm: Values

    @property
    def impedances(self) -> Mapping[str, Tensor]:
        relative = _profile(self.impedance_ohm, "the impedance") / IMPEDANCE
        if not (relative.requires_grad or relative.any()):
            return {ELECTRIC: relative}
        return {ELECTRIC: relative / 2, MAGNETIC: _inverse(2 * relative)}


@dataclass(frozen=True, eq=False)
class ImpedanceSheet(_Local):
    """A sheet with E = Z J and no magnetic current. It lets waves through unless Z = 0.

    Attributes:
        impedance_ohm: one value, `(nx,)` columns or `(nx, ny)` cells.
    """

    impedance_ohm: Values

    @property
    def impedances(self) -> Mapping[str, Tensor]:
        return {ELECTRIC: _profile(self.impedance_ohm, "the impedance") / IMPEDANCE}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Admittances:
    je: Values = None
    jh: Values = None
    me: Values = None
    mh: Values = None

    @property
    def crossed(self) -> bool:
        return self.jh is not None or self.me is not None

    def given(self) -> dict[str, Values]:
        values = {key: value for key in _TERMS if (value := getattr(self, key)) is not None}
        if not values:
            raise InputError("a sheet needs at least one of je, jh, me and mh")
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet(_Admittances, _Local):
    """Cells with J = je·E + jh·H and M = me·E + mh·H, on the mean of the two sides' fields.

    Each is one value, `(nx,)` columns or `(nx, ny)` cells, with `je` in siemens and `mh` in ohms.
    """

    @property
    def _profiles(self) -> dict[str, Tensor]:
        profiles = {k: _profile(value, k) * _TERMS[k][2] for k, value in self.given().items()}
        try:
            return dict(zip(profiles, torch.broadcast_tensors(*profiles.values()), strict=True))
        except RuntimeError:
            shapes = {key: list(value.shape) for key, value in profiles.items()}
            raise InputError(f"the admittances need the same cells, got {shapes}") from None

    @property
    def impedances(self) -> Mapping[str, Tensor]:
        return {_TERMS[key][0]: _inverse(value) for key, value in self._profiles.items()}

    @property
    def kinds(self) -> tuple[str, ...]:
        return KINDS if self.crossed else super().kinds

    @property
    def slowness(self) -> float:
        return 1.5 if self.crossed else super().slowness

    def law(self, basis: Basis, wavenumber: float) -> Constitutive:
        if not self.crossed:
            return super().law(basis, wavenumber)
        products = [_cell_products(basis, part, self.cells) for part in basis.components]
        return _admittance_law(basis, self._profiles, products)


@dataclass(frozen=True, eq=False, kw_only=True)
class HarmonicSheet(_Admittances, Material):
    """`Sheet` with smooth admittances, from the paper's X_j: D = Σ X_j H_j.

    Each is `(2Jx + 1,)` or `(2Jx + 1, 2Jy + 1)` coefficients in SI on the orthonormal harmonics
    exp(j2π(jx·x/Lx + jy·y/Ly))/√(Lx Ly).
    """

    @property
    def _series(self) -> dict[str, Tensor]:
        found = {
            k: series(value, k, *_PROFILES) * _TERMS[k][2] for k, value in self.given().items()
        }
        return {key: _as_grid(value) for key, value in found.items()}

    @property
    def orders(self) -> tuple[int, int]:
        x, y = (max(value.shape[axis] for value in self._series.values()) for axis in (0, 1))
        return x // 2, y // 2

    @property
    def uniform(self) -> tuple[bool, bool]:
        return self.orders[0] == 0, self.orders[1] == 0

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(kind for kind in KINDS if any(kind in _TERMS[key] for key in self._series))

    def law(self, basis: Basis, wavenumber: float) -> Constitutive:
        profiles = {}
        for key, value in self._series.items():
            x, y = (order - size // 2 for order, size in zip(self.orders, value.shape, strict=True))
            profiles[key] = wavenumber * torch.nn.functional.pad(value, (y, y, x, x))
        products = [
            [
                line.harmonic_products(shape, 2 * order + 1)
                for line, shape, order in zip(basis.lines, part.shapes, self.orders, strict=True)
            ]
            for part in basis.components
        ]
        return _admittance_law(basis, profiles, products)


@dataclass(frozen=True, eq=False)
class NonLocal(Material):
    """Any matrix D in SI on Nx × Ny of the paper's harmonics, with N = Nx·Ny.

    The rows are (Jx, Jy, Mx, My), each indexed [nx][ny] from the lowest order upward. The columns
    are 4N, (Ex, Ey, Hx, Hy) averaged over the two sides, or 8N, (E⁺, E⁻, H⁺, H⁻) on the sides
    z > 0 and z < 0, each as (x, y).
    """

    matrix: Values
    modes: tuple[int, int]

    @property
    def crossed(self) -> bool:
        return True

    @property
    def orders(self) -> tuple[int, int]:
        x, y = counts(self.modes, "modes", (2,), odd=True)
        return x // 2, y // 2

    def law(self, basis: Basis, wavenumber: float) -> Constitutive:
        modes = tuple(2 * order + 1 for order in self.orders)
        size = math.prod(modes)
        matrix = numbers(self.matrix, "the matrix", (4 * size, 4 * size), (4 * size, 8 * size))
        scale = matrix.new_tensor([term[2] for term in _TERMS.values()])
        matrix = matrix.reshape(2, 2, size, 2, -1, 2, size) * scale.reshape(2, 1, 1, 2, 1, 1, 1)
        return Constitutive(*_project(basis, modes, _jump_term(matrix), matrix.sum(4)))


def _jump_term(matrix: Tensor) -> Tensor | None:
    """What a two-sided matrix makes of the jumps ẑ × M in E and −ẑ × J in H."""
    if matrix.shape[4] == 1:
        return None
    half = (matrix[:, :, :, :, 0] - matrix[:, :, :, :, 1]) / 2
    turned = torch.stack([half[..., 1, :], -half[..., 0, :]], -2)
    return torch.stack([-turned[:, :, :, 1], turned[:, :, :, 0]], 3)


def _project(
    basis: Basis, modes: tuple[int, ...], on_jumps: Tensor | None, on_means: Tensor
) -> tuple[_Blocks, _Blocks]:
    ports = [
        (channel(kind, index), place, component.direction, overlap)
        for index, (component, overlap) in enumerate(
            zip(basis.components, basis.from_harmonics(modes), strict=True)
        )
        for place, kind in enumerate(KINDS)
    ]
    on_currents: _Blocks = {(name, name): Identity(len(left), _LIKE) for name, *_, left in ports}
    on_fields: _Blocks = {}
    for (row, kind, axis, left), (column, felt, along, right) in itertools.product(ports, ports):
        on_fields[row, column] = left @ on_means[kind, axis, :, felt, along] @ right.mH
        if on_jumps is not None:
            block = -left @ on_jumps[kind, axis, :, felt, along] @ right.mH
            on_currents[row, column] = block + torch.eye(len(left)) if row == column else block
    return on_currents, on_fields


def _as_grid(values: Tensor) -> Tensor:
    return values.reshape((*values.shape, 1, 1)[:2])


def _profile(values: Values, key: str) -> Tensor:
    return _as_grid(numbers(values, key, *_PROFILES))


def _inverse(values: Tensor) -> Tensor:
    """`reciprocal`, capped at 10⁷: these modes span many cells, and rounding must stay small."""
    return reciprocal(values / 100) / 100


def _cell_products(basis: Basis, rows: Component, cells: tuple[int, int]) -> list[Tensor]:
    return [
        line.cell_products(shape, count)
        for line, shape, count in zip(basis.lines, rows.shapes, cells, strict=True)
    ]


def _mild(impedance: Tensor) -> bool:
    """Whether Li's rule helps. Under it a near-conductor would short its neighbours too."""
    sizes = impedance.detach().abs()
    return bool(sizes.max() < _HIGHEST_CONTRAST * sizes.min())


def _factorized(impedance: Tensor, products: list[Tensor], direction: int) -> Separable:
    """Li's admittance: the inverse rule along the current and the direct rule across it."""
    rows = impedance.T if direction == 0 else impedance
    along = torch.tensordot(rows, products[direction], 1)
    inverse = linear.solve(along, torch.eye(along.shape[-1], dtype=along.dtype).expand_as(along))
    return Separable(inverse, products[1]) if direction == 0 else Separable(products[0], inverse)


def _admittance_law(
    basis: Basis, profiles: Mapping[str, Tensor], products: list[list[Tensor]]
) -> Constitutive:
    on_currents: _Blocks = {}
    on_fields: _Blocks = {}
    for index, component in enumerate(basis.components):
        for key, profile in profiles.items():
            row, column = (channel(kind, index) for kind in _TERMS[key][:2])
            on_fields[row, column] = Separable.weighted(profile, *products[index])
            for name in (row, column):
                on_currents[name, name] = Identity(component.size, _LIKE)
    return Constitutive(on_currents, on_fields)
