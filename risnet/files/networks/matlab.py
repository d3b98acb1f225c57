"""A network's S, Z or Y matrix among the variables of a MATLAB file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from risnet.errors import InputError
from risnet.files.disk import read_bytes
from risnet.files.matlab import MOST_UNPACKED, matlab_variables
from risnet.files.touchstone import require_few_ports, to_scattering
from risnet.units import FREQUENCY_UNITS, unit_size

_MATRIX = re.compile(r"([szy])_?(mat(rix)?|param(eter)?s?|ohms?)?")
_FREQUENCY = re.compile(r"(?:f|f0|fc|freq(?:s|uency|uencies)?)_?([kmgt]?hz)?")
_REFERENCE = re.compile(r"z_?0|z_?ref|reference_ohm|impedance")
_LOWEST_PLAIN_HERTZ = 1e6


def read_matrix(path: Path) -> dict[str, Any]:
    """The arrays of a `NetworkData`. Frequencies lie along the last axis, or else the first."""
    arrays = matlab_variables(path, read_bytes(path, MOST_UNPACKED))

    def named(pattern: re.Pattern[str]) -> list[tuple[re.Match[str], np.ndarray]]:
        matches = ((pattern.fullmatch(name.lower()), one) for name, one in arrays.items())
        return [(match, one) for match, one in matches if match and one.dtype.kind in "iufc"]

    matrices = [pair for pair in named(_MATRIX) if pair[1].ndim in (2, 3)]
    if not matrices or len(named(_FREQUENCY)) != 1:
        raise InputError(
            f"{path}: needs a matrix named S, Z or Y, and one variable of frequencies such as f or "
            f"freq_ghz. It has {', '.join(arrays) or 'no plain arrays':.200}"
        )
    (match, matrix), ((unit, given),) = (
        min(matrices, key=lambda m: m[0][1] != "s"),
        named(_FREQUENCY),
    )
    frequencies = given.real.ravel() * (unit_size(unit[1] or "hz", FREQUENCY_UNITS) or 1)
    if not unit[1] and frequencies.max() < _LOWEST_PLAIN_HERTZ:
        raise InputError(f"{path}: '{unit[0]}' is not in hertz. Name it with its unit, as freq_ghz")
    matrix = np.atleast_3d(matrix).astype(complex)
    if matrix.shape[0] == matrix.shape[1] and matrix.shape[2] == len(frequencies):
        matrix = matrix.transpose(2, 0, 1)
    if matrix.shape[:2] != (len(frequencies), matrix.shape[2]):
        raise InputError(
            f"{path}: '{match[0]}' has the shape {list(matrix.shape)}, and needs a square matrix "
            f"for each of {len(frequencies)} frequencies"
        )
    require_few_ports(matrix.shape[-1], path)
    reference = next((one.ravel() for _, one in named(_REFERENCE)), np.array([50.0]))
    if match[1] != "s":
        try:
            matrix = to_scattering(matrix, match[1], np.broadcast_to(reference, matrix.shape[-1]))
        except ValueError as cause:
            raise InputError(f"{path}: {cause!s:.200}") from None
    return {"frequency_hz": frequencies, "s": matrix, "reference_ohm": reference}
