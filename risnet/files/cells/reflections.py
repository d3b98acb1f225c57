"""A cell's reflections as a table with one row for each frequency, incidence and load."""

import numpy as np

from risnet.models.reflection import Reflections


def reflection_columns(found: Reflections) -> dict[str, np.ndarray]:
    """The load changes fastest and the frequency slowest. Entries that are unknown have no row."""
    frequency, incidence, load = np.nonzero(~np.isnan(found.reflection))
    reflection = found.reflection[frequency, incidence, load]
    theta, phi = np.array(found.incidence_deg)[incidence].T
    columns = {} if found.frequency_hz is None else {"frequency_hz": found.frequency_hz[frequency]}
    columns |= {"incidence_deg": theta} | ({"incidence_phi_deg": phi} if phi.any() else {})
    columns |= {name: values[load] for name, values in found.drives.items()}
    if found.load_ohm is not None:
        # The reader of cell tables would take columns named real and imag for Γ.
        ohms = found.load_ohm[frequency, load]
        columns |= {"load_resistance_ohm": ohms.real, "load_reactance_ohm": ohms.imag}
    return columns | {"magnitude": abs(reflection), "phase_deg": np.angle(reflection, deg=True)}
