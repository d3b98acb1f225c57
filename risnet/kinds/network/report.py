"""What can be checked of a network without another solver."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from risnet.em.constants import SPEED_OF_LIGHT
from risnet.errors import RisnetWarning
from risnet.files.networks.data import NetworkData
from risnet.kinds.network.balance import MOST_EXCESS
from risnet.kinds.network.fit import fit_of

_SLACK = 0.005
"""What a solver's noise may add to S."""
_POWER_SLACK = 0.1
_LEAST_RADIATED, _LEAST_ACCEPTED = 0.1, 0.03
_ALIKE = 1.5
_MOST_MISFIT = 0.03


@dataclass(frozen=True)
class NetworkReport:
    """A network at one frequency. Without patterns, only the checks of S are made.

    Attributes:
        largest_gain: the largest singular value of S, at most 1 if it is passive.
        asymmetry: the largest entry of |S − Sᵀ|, 0 if it is reciprocal.
        radiated_share: what the patterns carry to the front, over what S says the ports accept.
        power_balance: the largest share of any drive that ports and patterns return together.
        pattern_misfit: the rms error of the far fields in risnet's basis, relative.
        odd_port, odd_share: the number and the `radiated_share` of the port that is farthest out
            of range, if the ports are not all alike in that.
        scattering_excess: the most that loads could draw of a given wave beyond what it brings, as
            a share of the intercepted power. It is near 0 if the scattering suits the ports.
        scattering_origin_m, scattering_negated: the correction that restored that balance, if one
            was needed and found: where the far fields' origin lies from the incident waves'.
    """

    frequency_hz: float
    passive: bool
    reciprocal: bool
    largest_gain: float
    asymmetry: float
    radiated_share: float | None = None
    power_balance: float | None = None
    pattern_misfit: float | None = None
    odd_port: int | None = None
    odd_share: float | None = None
    scattering_excess: float | None = None
    scattering_origin_m: tuple[float, ...] | None = None
    scattering_negated: bool = False

    def doubts(self) -> list[str]:
        """A sentence for each check that fails."""
        found = []
        if not self.passive:
            found.append(
                f"S is not passive: its largest gain is {self.largest_gain:.4g}. An optimiser "
                "will exploit that. Simulate it with tighter tolerances"
            )
        if not self.reciprocal:
            patterns = ", yet the patterns serve for receiving too" * bool(self.power_balance)
            found.append(f"S is not reciprocal: it is off by up to {self.asymmetry:.2g}{patterns}")
        if self.radiated_share is None or self.power_balance is None:
            return found
        if self.odd_port:
            found.append(
                f"the pattern of port {self.odd_port} radiates {self.odd_share:.3g} times the "
                "power that this port accepts. Check the incident power that it was exported for"
            )
        elif not _LEAST_RADIATED < self.radiated_share < 1 + _POWER_SLACK:
            found.append(
                f"the patterns radiate {self.radiated_share:.3g} times the power that the ports "
                "accept. Check the incident power that they were exported for"
            )
        elif self.power_balance > max(1, self.largest_gain**2) + _POWER_SLACK:
            found.append(
                f"S and the patterns together return {self.power_balance:.3g} times the power "
                "sent in. Check the patterns' order, scale and origin, and the reference impedance"
            )
        if (self.pattern_misfit or 0) > _MOST_MISFIT:
            found.append(
                f"the far fields miss those of a flat panel of this size by "
                f"{100 * (self.pattern_misfit or 0):.2g} %. Check the ports' places, the rim, and "
                "that the panel faces +z"
            )
        if self.scattering_origin_m:
            shift = ", ".join(f"{1e3 * part:z.1f}" for part in self.scattering_origin_m)
            found.append(
                "the scattering broke the energy balance with the ports. It holds "
                f"{'with the opposite sign and ' * self.scattering_negated}with the far fields' "
                f"origin at ({shift}) mm from the incident waves', so that was taken. Check the "
                "origin, and that the scattering is the total field less the incident one"
            )
        elif (self.scattering_excess or 0) > MOST_EXCESS:
            found.append(
                "the scattering breaks the energy balance with the ports: loads could draw "
                f"{100 * (self.scattering_excess or 0):.0f} % more than a wave brings, and an "
                "optimiser will. It must be the total field less the incident one, for 1 V/m at "
                "the patterns' origin, with all ports matched. Export it again, or leave it out"
            )
        return found

    def warn(self) -> None:
        """Warn of each doubt."""
        for doubt in self.doubts():
            message = f"at {self.frequency_hz / 1e9:.7g} GHz {doubt}"
            warnings.warn(message, RisnetWarning, stacklevel=3)


def matrix_report(network: NetworkData, index: int) -> NetworkReport:
    """The checks of S alone."""
    s = network.s[index]
    gain, asymmetry = float(np.linalg.norm(s, 2)), float(np.abs(s - s.T).max())
    frequency = float(network.frequency_hz[index])
    return NetworkReport(frequency, gain <= 1 + _SLACK, asymmetry <= _SLACK, gain, asymmetry)


@lru_cache(maxsize=64)
def report_of(network: NetworkData, index: int) -> NetworkReport:
    """Every check of a network at one frequency."""
    report = matrix_report(network, index)
    if network.patterns is None:
        return report
    fit, returned = fit_of(network, index), network.s[index].conj().T @ network.s[index]
    accepted = max(network.ports - returned.trace().real, 1e-12)
    each = 1 - returned.diagonal().real
    shares = np.where(each > _LEAST_ACCEPTED, fit.radiated.diagonal().real / each.clip(1e-12), 0.5)
    beyond = np.maximum(shares / (1 + _POWER_SLACK), _LEAST_RADIATED / shares.clip(min=1e-30))
    alike = shares.max() < _ALIKE * shares.min()
    if beyond.max() > 1 and not alike:
        report = replace(
            report, odd_port=int(beyond.argmax()) + 1, odd_share=float(shares[beyond.argmax()])
        )
    if fit.balance:
        origin, turn = fit.correction or (None, 0.0)
        metres = SPEED_OF_LIGHT / (2 * np.pi * report.frequency_hz)
        report = replace(
            report,
            scattering_excess=fit.balance.excess(),
            scattering_origin_m=None if origin is None else tuple((metres * origin).tolist()),
            scattering_negated=bool(turn),
        )
    return replace(
        report,
        radiated_share=float(fit.radiated.trace().real / accepted),
        power_balance=float(np.linalg.eigvalsh(returned + fit.radiated)[-1]),
        pattern_misfit=fit.misfit,
    )
