"""What a picture shows of a board's loads."""

import torch

from risnet.description.design import DesignValue
from risnet.description.sheets import Loads
from risnet.em.constants import IMPEDANCE


def load_settings(design: DesignValue) -> tuple[torch.Tensor, str]:
    """The capacitances, else the states, else the reactances, `(nx, ny)`, with a label."""
    assert isinstance(design.sheet, Loads)
    if (capacitance := design.cell_biases().get("capacitance_f")) is not None:
        return 1e12 * capacitance, "capacitance (pF)"
    if (states := design.cell_states()) is not None:
        return states, "state"
    return IMPEDANCE * design.sheet.impedance.imag, "load reactance (Ω)"
