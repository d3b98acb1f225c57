"""Which file of `conf/tuning/` serves a choice of surface, cell or policy."""

from omegaconf import OmegaConf

_FAMILIES = {"network": "printed_plate", "network_strip": "printed_strip"}
"""An imported network is tuned as the printed board of its shape."""
_VARACTORS = {"printed_strip": "varactor", "printed_plate": "plate_varactor"}
_SWITCHED = ("impedances", "pin", "table", "one_port", "switches", "openris", "open_source_ris")


def _surface(surface: str) -> str:
    # A network strip has a file of its own, which adds to its family's.
    return _FAMILIES[surface] if surface == "network" else surface


def _cell(surface: str, cell: str) -> str:
    family = _FAMILIES.get(surface, surface)
    if family in _VARACTORS and cell in ("continuous", "varactor"):
        return f"load/{_VARACTORS[family]}"
    if family in _VARACTORS and cell in _SWITCHED:
        return "load/states"
    return f"{family}_{cell}"


def _policy(surface: str, policy: str) -> str:
    return f"{_FAMILIES.get(surface, surface)}_{policy}"


def register() -> None:
    """Give Hydra the resolvers that the defaults list of `conf/config.yaml` names."""
    OmegaConf.register_new_resolver("risnet.surface_tuning", _surface, replace=True)
    OmegaConf.register_new_resolver("risnet.cell_tuning", _cell, replace=True)
    OmegaConf.register_new_resolver("risnet.policy_tuning", _policy, replace=True)
