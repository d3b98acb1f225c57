"""A cell's reflections as a table with one row for each frequency, incidence and load."""

import numpy as np

from risnet.models.reflection import Reflections, impedance_columns

_CROSS_DIGITS = 4
"""Below this, the cross-polar Γ of a symmetric cell is the noise of the integrals."""


def reflection_columns(found: Reflections) -> dict[str, np.ndarray]:
    """The load changes fastest and the frequency slowest. Entries that are unknown have no row."""
    frequency, incidence, load = np.nonzero(~np.isnan(found.reflection))
    reflection = found.reflection[frequency, incidence, load]
    theta, phi = np.array(found.incidence_deg)[incidence].T
    columns = {} if found.frequency_hz is None else {"frequency_hz": found.frequency_hz[frequency]}
    columns |= {"incidence_deg": theta} | ({"incidence_phi_deg": phi} if phi.any() else {})
    columns |= {name: values[load] for name, values in found.drives.items()}
    if found.load_ohm is not None:
        columns |= impedance_columns(found.load_ohm[frequency, load])
    columns |= {"magnitude": abs(reflection), "phase_deg": np.angle(reflection, deg=True)}
    if found.cross is None:
        return columns
    cross = found.cross[frequency, incidence, load].round(_CROSS_DIGITS) + 0.0
    return columns | {"cross_magnitude": abs(cross), "cross_phase_deg": np.angle(cross, deg=True)}
