"""Learned, full-wave-verified designs for reconfigurable intelligent surfaces."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from risnet.errors import InputError, RisnetWarning, SolveError

if TYPE_CHECKING:
    from risnet.api import (
        Design,
        Metrics,
        Network,
        Pattern,
        Policy,
        evaluate,
        load_design,
        load_network,
        load_policy,
        pattern,
    )
    from risnet.calibrator import Calibration, calibrate, load_calibration, plan
    from risnet.description.feed import Feed
    from risnet.designer import Link, board_network, design, link
    from risnet.panel_module import PanelModule, panel

__all__ = [
    "Calibration",
    "Design",
    "Feed",
    "InputError",
    "Link",
    "Metrics",
    "Network",
    "PanelModule",
    "Pattern",
    "Policy",
    "RisnetWarning",
    "SolveError",
    "board_network",
    "calibrate",
    "design",
    "evaluate",
    "link",
    "load_calibration",
    "load_design",
    "load_network",
    "load_policy",
    "panel",
    "pattern",
    "plan",
]


def __getattr__(name: str) -> Any:
    # Importing PyTorch takes seconds, which `risnet --help` should not wait for.
    if name in ("channels", "scene", "sionna"):
        return import_module(f"risnet.{name}")
    if name in ("PanelModule", "panel"):
        return getattr(import_module("risnet.panel_module"), name)
    if name in ("Calibration", "calibrate", "load_calibration", "plan"):
        return getattr(import_module("risnet.calibrator"), name)
    if name in __all__:
        composed = name in ("Link", "board_network", "design", "link")
        return getattr(import_module("risnet.designer" if composed else "risnet.api"), name)
    raise AttributeError(f"module 'risnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
