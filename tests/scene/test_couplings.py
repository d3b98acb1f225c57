import math

import numpy as np
import pytest

from risnet import InputError, RisnetWarning
from risnet.em.quadrature import gauss
from risnet.em.space import couplings
from risnet.em.space.integrals import Coupling, Integral
from risnet.scene import Dipole, LineSource, Opaque, PlaneWave, Surface
from tests.reference import scene_closed_forms as closed
from tests.scene.helpers import (
    X,
    Y,
    Z,
    conductor,
    half_wave,
    power_imbalance,
    relative,
    scene_of,
    source,
)

flat = Coupling.flat
NEIGHBOURS = {
    "side by side": {"position_m": [0.55, 0.1, 0]},
    "stacked": {"position_m": [0.1, 0.05, 0.04], "rotation_deg": {"z": 90}},
    "perpendicular": {"position_m": [0.35, 0, 0.25], "rotation_deg": {"y": 90}},
    "askew": {"position_m": [0.2, 0.1, 0.35], "rotation_deg": {"x": 25, "y": -40, "z": 10}},
}


def tile(name, **placing):
    return Surface(name, size_m=[0.6, 0.4], material=Opaque([50j, 30 - 200j]), **placing)


def integral(first, second, form="field", tolerance=1e-7):
    bodies = (thing.body(2 * math.pi, 1.0) for thing in (first, second))
    return Integral(*bodies, form, tolerance).evaluate()


@pytest.mark.parametrize("placing", NEIGHBOURS)
def test_both_kernels_and_both_directions_agree_in_the_reactive_near_field(placing):
    small = {"size_m": [0.4, 0.3], "material": Opaque(0), "modes": (3, 5)}
    first, second = tile("a"), Surface("b", **small, **NEIGHBOURS[placing])
    exact = flat(integral(first, second, "potential", 1e-9))
    assert relative(flat(integral(second, first).reversed()), exact) < 1e-6
    for tolerance in (1e-2, 1e-4):
        assert relative(flat(integral(first, second, "potential", tolerance)), exact) < tolerance


@pytest.mark.parametrize("placing", NEIGHBOURS)
def test_all_four_blocks_are_the_sum_of_dipole_fields(placing):
    sender = Surface("a", size_m=[0.4, 0.3], current_a_per_m=[1, 0], **NEIGHBOURS[placing])
    magnetic = Surface("b", size_m=[0.2, 0.3], magnetic_current_v_per_m=[0, 1])
    electric = Surface("b", size_m=[0.2, 0.3], current_a_per_m=[0, 1])
    nodes, weights = gauss(20)
    grid = np.stack(np.meshgrid(nodes - 0.5, nodes - 0.5, [0]), -1).reshape(-1, 3)
    weights = np.outer(weights, weights).ravel()
    frame = sender.body(1.0, 1.0).frame.numpy()
    offsets = (grid * [0.2, 0.3, 0])[:, None] - (grid * [0.4, 0.3, 0]) @ frame.T
    fields = closed.hertzian_dipole(sender.position_m, frame[:, 0], offsets.reshape(-1, 3))
    for receiver, field in zip((electric, magnetic), fields, strict=True):
        reaction = 0.4 * 0.3 * 0.2 * 0.3 * weights @ field[:, 1].reshape(400, 400) @ weights
        together = scene_of(sender, receiver).solve()
        for name, alone in (("a", sender), ("b", receiver)):
            extra = together.supplied_power(name) - scene_of(alone).solve().supplied_power(name)
            sign = -1 if receiver is magnetic and name == "a" else 1
            assert extra == pytest.approx(-sign * reaction.real / 2, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize(
    "placing",
    [
        {"position_m": [0.6, 0, 0]},
        {"position_m": [0.3, 0, 0.3], "rotation_deg": {"y": 90}},
        {"position_m": [0.1, 0.05, 0.3], "rotation_deg": {"y": 90}},
    ],
    ids=["edge to edge", "corner", "standing on it"],
)
def test_surfaces_may_touch_and_continue_those_that_almost_do(placing):
    def solved(gap):
        moved = placing | {"position_m": np.array(placing["position_m"]) + gap * (X + Z)}
        scene = scene_of(source([-0.2, 0.1, 0.5], Y), tile("a"), tile("b", **moved), tolerance=1e-5)
        return scene, scene.solve()

    with pytest.warns(RisnetWarning, match="'a' and 'b' touch"):
        scene, touching = solved(0.0)
    assert power_imbalance(scene, touching) < 1e-4
    fields = (s.fields([0, 0.3, 0.4], "scattered").E for s in (touching, solved(2e-6)[1]))
    assert relative(*fields) < 1e-2


def test_a_wall_that_stands_askew_on_a_floor_is_within_the_error_shown(monkeypatch):
    def solved(angle):
        placing = {"position_m": [0.05, 0, 0.2], "rotation_deg": {"y": 90, "z": angle}}
        with pytest.warns(RisnetWarning, match="touch|close and askew"):
            scene = scene_of(
                PlaneWave("wave", incidence_deg=(40, 30)),
                conductor(0.6),
                conductor(0.4, "wall", **placing),
                tolerance=1e-4,
            )
        return scene.edges[1].error, scene.solve().far_field([[0, 0], [-40, 30]])

    _, parallel = solved(0)
    monkeypatch.setattr(couplings, "_MOST_SAMPLES", 4e6)
    shown, askew = solved(1e-4)
    assert 1e-9 < relative(askew, parallel) < shown


def test_two_halves_side_by_side_scatter_as_the_whole_when_no_current_crosses_the_cut():
    wave = PlaneWave("wave", polarization="te")
    halves = [
        conductor([0.499, 1], name, position_m=[x, 0, 0]) for name, x in (("a", -0.25), ("b", 0.25))
    ]
    found, expected = (
        scene_of(wave, *parts).solve().far_field([[0, 0], [30, 0]])
        for parts in (halves, [conductor(1)])
    )
    assert relative(found, expected) < 0.02


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (tile("b", rotation_deg={"y": 50}), "intersect"),
        (tile("b", position_m=[0.3, 0.1, 0]), "intersect"),
        (source([0.1, 0.1, 0], name="b"), "intersect"),
        (half_wave("b", [0, 0, 0.25]), "intersect"),
        (half_wave("b", [0, 0, 5e-4], axis=X), "intersect"),
        (
            conductor(3, "b", position_m=[0, 0, 1e-3], rotation_deg={"z": 30}, degree=(16, 16)),
            "close and askew",
        ),
    ],
)
def test_objects_that_meet_are_refused_by_name(other, cause, monkeypatch):
    monkeypatch.setattr(couplings, "_MOST_SAMPLES", 1e6)
    with pytest.raises(InputError, match=f"'a' and 'b' .*{cause}"):
        scene_of(tile("a"), other)


def test_a_close_dipole_gets_the_modes_that_it_needs_or_a_warning():
    scene = scene_of(source([0, 0, 0.12], Z), conductor(1.5))
    finest, automatic, crude = (
        scene.replace("plate", degree=degree).solve().fields([0.1, 0, 0.1], "scattered").E
        for degree in ((44, 44), None, (11, 11))
    )
    assert relative(automatic, finest) < 0.02 < relative(crude, finest)
    with pytest.warns(RisnetWarning, match="'tx' is 0.01 wavelengths from 'plate'"):
        scene.replace("tx", position_m=[0, 0, 0.01])


def test_point_sources_may_coincide_and_scatterers_may_not():
    huygens = source([0, 0, 0]), Dipole("loop", axis=Y, magnetic_moment_vm=closed.ETA)
    scene = scene_of(*huygens, source([0, 0, 0], X + Z, "third", 0.0))
    forward, backward = scene.solve().far_field([[0, 0], [180, 0]]).norm(dim=1)
    assert backward < 1e-12 * forward
    assert (
        power_imbalance(
            scene.replace("third", moment_am=2), scene.replace("third", moment_am=2).solve()
        )
        < 1e-12
    )
    with pytest.raises(InputError, match="'tx' and 'loop' intersect"):
        scene.replace("loop", polarizability_m3=1.0)


def test_the_choice_of_method_is_shown_and_can_be_overridden():
    objects = conductor(0.3, "a"), conductor(0.3, "b", position_m=[0, 0, 1]), source([0, 3e3, 0])

    def methods(**options):
        return {edge.between: edge.method for edge in scene_of(*objects, **options).edges}

    chosen = methods()
    assert [chosen["a", other] for other in ("a", "b", "tx")] == ["exact", "fft", "integral"]
    assert methods(tolerance=1e-3)["a", "tx"] == "far_field"
    assert methods(methods={("b", "a"): "integral"})["a", "b"] == "integral"
    for wrong, cause in (
        ({("a", "tx"): "fft"}, "fft needs"),
        ({("a", "a"): "diagonal"}, "object 'a': the diagonal self-coupling needs"),
        ({("a", "b"): "exact"}, "one of integral, fft, far_field"),
        ({("a", "c"): "fft"}, "not a pair of the objects"),
    ):
        with pytest.raises(InputError, match=cause):
            methods(methods=wrong)


def test_a_grazing_mode_of_the_diagonal_coupling_is_an_error():
    with pytest.raises(InputError, match=r"object 'plate': .* grazes"):
        scene_of(conductor(2, modes=(5, 5)), methods={("plate", "plate"): "diagonal"})


def test_pruning_drops_weak_edges_and_shows_what_was_lost():
    wires = half_wave("near"), half_wave("next", [0.3, 0, 0]), half_wave("far", [0, 60, 0])
    objects = PlaneWave("wave", incidence_deg=(90, 30)), *wires
    whole, pruned = (scene_of(*objects, prune=threshold) for threshold in (0, 0.01))
    assert [e.between for e in pruned.edges if e.pruned] == [("near", "far"), ("next", "far")]
    exact, approximate = whole.solve(), pruned.solve()
    error = max(relative(*(s.port_current(w.name) for s in (approximate, exact))) for w in wires)
    assert exact.pruning_error == 0
    assert approximate.pruning_error == pytest.approx(error, rel=0.5)


def test_couplings_are_computed_once_for_a_geometry(monkeypatch):
    line = LineSource("line", length_m=0.3, axis=Y, current_a=1, position_m=[0, 0, 1])
    scene = scene_of(tile("a"), tile("b", position_m=[1, 0, 0]), line)
    calls, evaluate = [], Integral.evaluate
    monkeypatch.setattr(Integral, "evaluate", lambda self: calls.append(self) or evaluate(self))
    changed = scene.replace("a", material=Opaque([10j, 20])).replace("line", current_a=2j)
    changed.solve()
    assert not calls
    moved = changed.replace("b", position_m=[1, 0.2, 0])
    assert len(calls) == 2
    fresh = scene_of(*moved.objects.values())
    assert relative(*(s.solve().far_field([10, 20]) for s in (moved, fresh))) < 1e-12
