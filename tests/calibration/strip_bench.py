"""A built strip and its bench, in the solver that shares no code with risnet."""

import csv
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import risnet
from risnet.config.composition import compose
from tests.reference.finite_board import board_for

ORDINARY = {"permittivity": 3.78, "loss_tangent": 0.006, "height_m": 1.5545e-3, "feature_m": 3.1e-3}
FAR_OFF = {"permittivity": 2.5, "height_m": 2.6e-3, "feature_m": 5e-3}
BOARD_HELD = [f"priors.{name}=0" for name in ("permittivity", "height", "etch_m", "loss_tangent")]
RECEIVERS = (-50, 20, 45)
GOALS = ((0, 35), (0, -55), (10, 50), (-20, 25), (25, -40), (-15, -60))
"""Each is an incidence and a target."""


@dataclass
class Diodes:
    """Each has `scale` times the commanded capacitance, its own error, and `parallel_f` more."""

    resistance_ohm: float = 2.0
    inductance_h: float = 0.6e-9
    scale: float = 1.1
    parallel_f: float = 0.02e-12
    spread: float = 0.04
    stuck: int = 1

    def drawn(self, count, seed):
        """The factor on each diode's capacitance, and the command that some are stuck at."""
        random = np.random.default_rng(seed)
        factors = self.scale * (1 + self.spread * random.standard_normal(count))
        places = random.choice(count, self.stuck, replace=False)
        return factors, {int(place): random.uniform(0.2e-12, 1e-12) for place in places}

    def impedances(self, commands, factors, stuck, frequency_hz):
        farads, omega = np.array(commands, float), 2 * np.pi * frequency_hz
        farads[..., list(stuck)] = list(stuck.values())
        farads = factors * farads + self.parallel_f
        return self.resistance_ohm + 1j * (omega * self.inductance_h - 1 / (omega * farads))

    def known(self, cell, factors, stuck, frequency_hz):
        """These diodes, as a calibration file gives them."""
        diode = {f"nominal_{key}": cell[key] for key in ("resistance_ohm", "inductance_h")}
        diode |= {key: getattr(self, key) for key in ("resistance_ohm", "inductance_h")}
        loads = self.impedances(np.ones(len(factors)), factors, stuck, frequency_hz)
        return {
            "diodes": [diode | {"scale": 1, "parallel_f": self.parallel_f}],
            "factors": factors.tolist(),
            "stuck_ohm": [[i, [loads[i].real, loads[i].imag]] for i in stuck],
        }


AS_MODELLED = Diodes(1.0, 0.45e-9, 1.0, 0.0, 0.0, 0)


def commands_in(path, cell):
    """The capacitances that a plan's columns stand for."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    stepped = "state" in list(rows[0])[-1]
    name = "state" if stepped else "capacitance_f"
    values = np.array([[float(v) for key, v in row.items() if name in key] for row in rows])
    return np.take(cell.states_f, values.astype(int)) if stepped else values


def received(signal, random, noise_db=-30):
    """A link's readings: an unknown gain, a background of twice the signal, and noise."""
    level, (gain, background) = signal.std(), np.exp(2j * np.pi * random.random(2))
    noise = random.standard_normal((len(signal), 2)) @ [1, 1j] * 10 ** (noise_db / 20) / 2**0.5
    return 1e-3 * gain * (signal / level + 2 * background + noise)


def write_readings(path, links, phase=True):
    """`links` pairs each link's columns with its S21 in every configuration."""
    rows = [
        {"beam": beam, **columns, "s21_db": f"{20 * np.log10(abs(value)):.4f}"}
        | ({"s21_phase_deg": f"{np.angle(value, deg=True):.3f}"} if phase else {})
        for columns, values in links
        for beam, value in enumerate(values)
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


@dataclass
class BuiltStrip:
    """The panel of `settings`, with `changes` to its drawing."""

    settings: list
    changes: dict = field(default_factory=dict)
    diodes: Diodes = field(default_factory=Diodes)
    seed: int = 0

    def __post_init__(self):
        config = compose(self.settings)
        self.surface, self.cell = config.surface, config.cell
        self.factors, self.stuck = self.diodes.drawn(self.surface.cells[0], self.seed)

    @cached_property
    def document(self):
        drawn = self.surface.panel.model_dump(mode="json")
        return drawn | {"board": drawn["board"] | self.changes}

    def loads(self, commands, frequency_hz=None):
        frequency_hz = frequency_hz or self.surface.frequency_hz
        return self.diodes.impedances(commands, self.factors, self.stuck, frequency_hz)

    def measure(self, plan, receivers=RECEIVERS, frequencies=(None,), noise_db=-30, aim_deg=0.3):
        """The links, for `write_readings`."""
        random, links = np.random.default_rng(self.seed + 1000), []
        angles = np.radians(np.add(receivers, aim_deg * random.choice([-1, 1], len(receivers))))
        for frequency in frequencies:
            tuned = {"frequency_hz": frequency} if frequency else {}
            board = board_for(self.document | tuned)
            fields = [
                board.far_field(z, 0, angles)
                for z in self.loads(commands_in(plan, self.cell), frequency)
            ]
            links += [
                (
                    {"incidence_deg": 0, "toward_deg": toward} | tuned,
                    received(one, random, noise_db),
                )
                for toward, one in zip(receivers, np.transpose(fields), strict=True)
            ]
        return links

    def metrics(self, design):
        """What the built panel does with a design's capacitances."""
        loads = self.loads(design.bias["capacitance_f"].numpy())
        return board_for(self.document).metrics(
            loads, design.incidence_deg[0], design.target_deg[0]
        )

    def known(self, calibration):
        """A calibration file's contents, with the truth in place of all that was fitted."""
        frequency_hz = self.surface.frequency_hz
        truth = self.diodes.known(calibration["cell"], self.factors, self.stuck, frequency_hz)
        surface = calibration["surface"] | {"board": self.document["board"], "calibration": truth}
        return calibration | {"surface": surface}

    def designs(self, settings, goals=GOALS):
        """As built, each of `optimize`'s efficiency and floquet_db; and its reported efficiency."""
        rows = []
        for incidence, target in goals:
            design = risnet.design("optimize", target, incidence, settings=settings)
            found = self.metrics(design)
            rows.append(
                (found["efficiency"], found["floquet_db"], risnet.evaluate(design).efficiency)
            )
        return np.array(rows).T
