"""Which point the phases of a solver's patterns refer to.

Solvers give a pattern about the model's origin or about the port's own place, and HFSS counts an
array's places from its first element, wherever that lies. Referred to their own ports, the patterns
of one panel all turn alike with θ. That tells the two apart, and their mean turn gives the offset.
"""

import warnings
from dataclasses import replace

import numpy as np

from risnet.em.constants import SPEED_OF_LIGHT
from risnet.errors import InputError, RisnetWarning
from risnet.files.networks.data import NetworkData
from risnet.files.networks.far_fields import unit_vectors

ORIGINS = ("common", "port")

_ALIKE = 0.8
"""A ratio of disagreements above which neither origin is the clear one."""
_ONE_PLACE, _FAR = 0.01, 0.5
"""The span of ports that lie together, and the least offset to correct, in wavelengths."""


def about_origin(network: NetworkData, origin: str | None) -> NetworkData:
    """The network with its patterns and its places about one origin."""
    theta, phi, places = network.theta_deg, network.phi_deg, network.positions_m
    assert theta is not None
    assert phi is not None
    assert places is not None
    assert network.patterns is not None
    directions, highest = unit_vectors(theta, phi), network.frequency_hz.argmax()
    wavelengths = SPEED_OF_LIGHT / network.frequency_hz
    turns = np.multiply.outer(1 / wavelengths, (directions @ places.T).transpose(2, 0, 1))
    phase, given = np.exp(2j * np.pi * turns)[:, :, None], network.patterns[highest]
    steps = {"common": _steps(given / phase[highest]), "port": _steps(given)}
    if origin is None:
        spread = {name: np.abs(one).sum() - np.abs(one.sum(0)).sum() for name, one in steps.items()}
        if np.ptp(places, axis=0).max() < _ONE_PLACE * wavelengths[highest]:
            origin = "common"
        elif min(spread.values()) > _ALIKE * max(spread.values()):
            raise InputError(
                "the patterns do not show whether their phases refer to the common origin or to "
                "each port. Check the ports' places and their order, or say so with --origin"
            )
        else:
            origin = min(spread, key=spread.__getitem__)
    mean = steps[origin].sum(0).ravel()
    weights, moves = np.sqrt(np.abs(mean)), np.diff(directions, axis=0).reshape(-1, 3)
    offset = np.linalg.lstsq(weights[:, None] * moves, weights * np.angle(mean), rcond=1e-3)[0]
    offset = np.where(np.abs(offset) > 2 * np.pi * _FAR, offset, 0) / (2 * np.pi)
    if offset.any():
        places = places + (metres := offset * wavelengths[highest])
        message = (
            f"the patterns come from ({', '.join(f'{1e3 * one:.0f}' for one in metres)}) mm beside "
            "the ports' places, so those were moved there"
        )
        warnings.warn(message, RisnetWarning, stacklevel=2)
    patterns = network.patterns * phase if origin == "port" else network.patterns
    return replace(network, patterns=patterns, positions_m=places)


def _steps(patterns: np.ndarray) -> np.ndarray:
    """Each port's field times its conjugate one step of θ earlier, `(N, θ − 1, φ)`."""
    return (patterns[:, :, 1:] * patterns[:, :, :-1].conj()).sum(1)
