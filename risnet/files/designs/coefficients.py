"""The X_j of a design file."""

from typing import Any

import torch
from torch import Tensor

from risnet.description.geometry import Panel
from risnet.description.sheets import Coefficients
from risnet.errors import InputError
from risnet.files.text.arrays import ComplexArray, encode_complex
from risnet.settings import Settings, as_sequence

_HIGHEST_ORDER = 100_000


class StoredCoefficients(Settings):
    """The key `coefficients`."""

    orders: list[int] | list[tuple[int, int]]
    JE: ComplexArray
    MH: ComplexArray | None = None
    JH: ComplexArray | None = None
    ME: ComplexArray | None = None


def encode_coefficients(coefficients: Coefficients) -> dict[str, Any]:
    """The coefficients X_j as plain containers, for JSON."""
    axes = [torch.arange(count) - count // 2 for count in coefficients.JE.shape]
    return {
        "orders": torch.cartesian_prod(*axes).tolist(),
        "JE": encode_complex(coefficients.JE.flatten()),
        "MH": encode_complex(coefficients.MH.flatten()),
    }


def decode_coefficients(stored: StoredCoefficients, panel: Panel) -> Coefficients:
    """Every order up to the highest that is listed."""
    listed = [as_sequence(order) for order in stored.orders]
    if not listed or len(listed[0]) != len(panel.size_m) or len(set(stored.orders)) != len(listed):
        each = ("whole number j", "pair [jx, jy]")[panel.sides - 1]
        raise InputError(f"coefficients.orders must list each {each} once")
    highest = [max(map(abs, axis)) for axis in zip(*listed, strict=True)]
    if max(highest) ** len(highest) > _HIGHEST_ORDER:
        raise InputError(f"coefficients.orders reaches {max(highest)}, beyond any usable model")
    places = tuple((torch.tensor(listed) + torch.tensor(highest)).T)

    def spread(name: str) -> Tensor:
        array: ComplexArray | None = getattr(stored, name)
        full = torch.zeros([2 * order + 1 for order in highest], dtype=torch.complex128)
        if array and array.tensor().shape != (len(listed),):
            raise InputError(
                f"coefficients.{name} needs one value for each of {len(listed)} orders"
            )
        return full.index_put(places, array.tensor()) if array else full

    if spread("JH").any() or spread("ME").any():
        raise InputError(
            "coefficients.JH and ME couple TM to TE, which a design's metrics do not cover. "
            "Leave them out or set them to zero"
        )
    return Coefficients(spread("JE"), spread("MH"))
