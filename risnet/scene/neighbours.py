"""What lies near each object, which decides how it is modelled."""

import math
import warnings
from collections.abc import Container, Mapping

from torch import Tensor

from risnet.em.space.bodies import Body
from risnet.em.space.integrals import between
from risnet.errors import InputError, RisnetWarning
from risnet.scene import arguments
from risnet.scene.arguments import naming
from risnet.scene.designs import DesignSurface, Modelled
from risnet.scene.layout import Layout
from risnet.scene.objects import Finite, SceneObject
from risnet.scene.sources import HarmonicCurrent, PlaneWave

STEEPEST_DEG = 15.0
"""How far from a strip's plane its model is trusted."""


def gaps_to(
    body: Body, bodies: Mapping[str, Body], points: Tensor, *, every: bool = False
) -> dict[str, float]:
    """How far a surface is from the nearest point and from each much smaller body, or `every`."""
    if body.basis.dimension < 2:
        return {}
    gaps = {
        repr(name): between(body, other).distance() - other.basis.radius
        for name, other in bodies.items()
        if other is not body
        and (every or other.basis.dimension < 2 or other.diameter < body.diameter / 2)
    }
    if len(points):
        distances = body.distances(points)
        gaps[f"point {distances.argmin() + 1}"] = float(distances.min())
    return gaps


def slowest_wave(objects: Mapping[str, SceneObject]) -> float:
    """The largest κ/k of the harmonic currents."""
    slowest = 0.0
    for name, thing in objects.items():
        if isinstance(thing, HarmonicCurrent):
            with naming(name):
                vector = arguments.reals(thing.wave_vector, "wave_vector", (2,))
            slowest = max(slowest, float(vector.detach().norm()))
    return slowest


def settled(
    objects: Mapping[str, Finite],
    points: Tensor,
    slowest: float,
    methods: Container[tuple[str, str]],
    wavenumber: float,
    resolution: float,
) -> tuple[dict[str, Finite], dict[str, Body]]:
    """The objects with each design in the model that serves it here, and their bodies alone."""
    found, bodies = dict(objects), {}
    for name, thing in objects.items():
        with naming(name):
            if isinstance(thing, DesignSurface):
                bodies[name] = thing.outline(wavenumber)
            else:
                bodies[name] = thing.body(wavenumber, resolution)
    for name, thing in objects.items():
        if isinstance(thing, DesignSurface):
            with naming(name):
                if (name, name) not in methods:
                    gaps = gaps_to(bodies[name], bodies, points, every=True)
                    found[name] = thing.settled(gaps, slowest, wavenumber)
                elif thing.material is None:
                    raise InputError("its model has its own self-coupling. Leave out the method")
                bodies[name] = found[name].body(wavenumber, resolution)
    return found, bodies


def warn_of_steep_waves(objects: Mapping[str, Finite], layout: Layout) -> None:
    """Warn of antennas and waves far above or below a strip whose model is infinite."""
    for name, thing in objects.items():
        if not (isinstance(thing, Modelled) and thing.design.panel.sides == 1):
            continue
        strip = layout.bodies[name]
        bearings = {
            other: body.position - strip.position
            for other, body in layout.bodies.items()
            if body.basis.dimension < 2
        }
        for other, wave in layout.waves.items():
            if isinstance(wave, PlaneWave):
                with naming(other):
                    bearings[other] = wave.wave()[1][0].real
        for other, bearing in bearings.items():
            limit = math.sin(math.radians(STEEPEST_DEG)) * bearing.norm()
            if (bearing @ strip.frame[:, 1]).abs() > limit:
                warnings.warn(
                    f"{other!r} lies more than {STEEPEST_DEG:g}° off the plane that the strip "
                    f"{name!r} steers in, where its model is only an estimate. Turn the strip, or "
                    "use a plate",
                    RisnetWarning,
                    stacklevel=2,
                )
