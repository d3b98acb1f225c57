"""Steady-state runs of openEMS at one frequency, and the far field of what they enclose.

Lengths are in millimetres and time goes as exp(+jωt). A sine is switched on smoothly, and the
limit of the fields is extrapolated from their history, so resonant cells need not ring down.
"""

import os
import resource
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

LIGHT = 299792458.0
ETA = 376.730313668
EPSILON = 1 / (LIGHT * ETA)
VERSION = "0.0.35"
RAMP_PERIODS = 6
SETTLED_PERIODS = 10
# Three quarters of a period between samples keep ±33 % around the sine free of aliases.
SAMPLE_PERIODS = 0.75


def cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def pairs(values: np.ndarray, digits: int = 5) -> dict:
    """A complex array for JSON, to some significant digits."""
    shorten = np.vectorize(lambda value: float(f"{value:.{digits}g}"))
    return {"real": shorten(np.real(values)).tolist(), "imag": shorten(np.imag(values)).tolist()}


def unpair(entry: dict) -> np.ndarray:
    return np.array(entry["real"]) + 1j * np.array(entry["imag"])


def steady_weights(history: np.ndarray, turn: complex) -> np.ndarray:
    """Weights w such that w @ history is the phasor, at the first sample, of the lasting sine.

    The rows of history are real samples, between which the sine turns by the factor `turn`.
    The filter passes that sine and cancels all else in the least-squares sense, which is
    reduced-rank extrapolation.
    """
    count = len(history)
    length = 2 * count // 3
    history = history / turn ** np.arange(count)[:, None]
    change = np.diff(history, axis=0)
    gram = change.conj() @ change.T
    gram = sum(gram[n : n + length, n : n + length] for n in range(count - length))
    taps = np.linalg.solve(gram + 1e-11 * np.trace(gram) * np.eye(length), np.ones(length))
    weights = np.concatenate([np.zeros(count - length), 2 * taps / taps.sum()])
    return weights / turn ** np.arange(count)


@dataclass(frozen=True)
class PlaneWave:
    """An incident wave, whose tangential wave vector is k sinθ (cosφ, sinφ). Angles in degrees."""

    theta: float = 0
    phi: float = 0
    polarization: str = "tm"

    @property
    def direction(self) -> np.ndarray:
        theta, phi = np.radians([self.theta, self.phi])
        unit = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), -np.cos(theta)]
        return np.round(unit, 12) + 0.0

    @property
    def field(self) -> np.ndarray:
        """The unit vector of E."""
        shares = {"tm": (1, 0), "te": (0, 1), "slant": (0.5**0.5, 0.5**0.5)}
        if self.polarization not in shares:
            raise ValueError(f"the polarization must be tm, te or slant, not {self.polarization}")
        te = np.array([-np.sin(np.radians(self.phi)), np.cos(np.radians(self.phi)), 0])
        return np.round(np.dot(shares[self.polarization], [np.cross(self.direction, te), te]), 12)


class Model:
    """One input file of openEMS. `walls` are its boundaries from xmin, xmax to zmax."""

    def __init__(self, lines: list, walls: list, frequency: float, steps: int, periods: int):
        self.lines = [np.round(axis, 6) for axis in lines]
        self.frequency = frequency
        self.dt = 1 / (frequency * steps)
        self.k = 2e-3 * np.pi * frequency / LIGHT
        self.root = ElementTree.Element("openEMS")
        # openEMS samples OverSampling times in half a period of the frequency named here.
        named = 1 / (4 * self.dt * (round(SAMPLE_PERIODS * steps) + 0.1))
        settings = self._add(
            self.root,
            "FDTD",
            NumberOfTimesteps=steps * periods,
            endCriteria=1e-30,
            OverSampling=2,
            TimeStep=self.dt,
            f_max=named,
        )
        ramp = f"min(t*{frequency / RAMP_PERIODS},1)"
        envelope = f"({ramp}-sin({2 * np.pi}*{ramp})/{2 * np.pi})"
        signal = f"{envelope}*cos({2 * np.pi * frequency}*t)"
        self._add(settings, "Excitation", Type=10, f0=named, Function=signal)
        sides = [axis + end for axis in "xyz" for end in ("min", "max")]
        self._add(settings, "BoundaryCond", **dict(zip(sides, walls, strict=True)))
        structure = self._add(self.root, "ContinuousStructure", CoordSystem=0)
        self.properties = self._add(structure, "Properties")
        grid = self._add(structure, "RectilinearGrid", DeltaUnit=1e-3, CoordSystem=0)
        for name, axis in zip("XYZ", self.lines, strict=True):
            self._add(grid, f"{name}Lines").text = ",".join(map(str, axis))

    @staticmethod
    def _add(parent: ElementTree.Element, tag: str, **values) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, {key: str(v) for key, v in values.items()})

    def add(self, kind: str, boxes: list, priority: int = 0, **values) -> ElementTree.Element:
        values.setdefault("Name", f"part{len(self.properties)}")
        part = self._add(self.properties, kind, **values)
        primitives = self._add(part, "Primitives")
        for corners in boxes:
            box = self._add(primitives, "Box", Priority=priority)
            for tag, (x, y, z) in zip(("P1", "P2"), np.round(corners, 6), strict=True):
                self._add(box, tag, X=x, Y=y, Z=z)
        return part

    def metal(self, boxes: list) -> None:
        self.add("Metal", boxes, 10)

    def substrate(self, box: list, permittivity: float, loss_tangent: float) -> None:
        kappa = 2 * np.pi * self.frequency * EPSILON * permittivity * loss_tangent
        self._add(self.add("Material", [box], 1), "Property", Epsilon=permittivity, Kappa=kappa)

    def susceptance(self, capacitance: float) -> float:
        """That of a capacitor in discrete time."""
        return capacitance * 2 / self.dt * np.sin(np.pi * self.frequency * self.dt)

    def load(self, box: list, axis: int, admittance: complex) -> None:
        """R parallel to C, with this admittance in discrete time. C replaces the mesh's own."""
        resistance = np.cos(np.pi * self.frequency * self.dt) / max(admittance.real, 1e-9)
        capacitance = admittance.imag / self.susceptance(1)
        self.add("LumpedElement", [box], 5, Direction=axis, Caps=0, R=resistance, C=capacitance)

    def plane_wave(self, box: list, wave: PlaneWave) -> None:
        """It starts at the box's first corner. The box leaks where its mesh is uneven along z."""
        vectors = (",".join(map(str, vector + 0.0)) for vector in (wave.field, wave.direction))
        named = dict(zip(("Excite", "PropDir"), vectors, strict=True))
        self.add("Excitation", [box], Type=10, Frequency=self.frequency, **named)
        self.path_to_origin = -(np.array(box) * wave.direction).min(0).sum()

    def dump(self, name: str, box: list, field: str, on_nodes: bool = True) -> None:
        kind = {"DumpType": "EH".index(field), "DumpMode": int(on_nodes), "FileType": 1}
        self.add("DumpBox", [box], Name=name, **kind)

    @contextmanager
    def run(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as name:
            ElementTree.ElementTree(self.root).write(Path(name) / "model.xml")
            done = subprocess.run(
                ["openEMS", "model.xml", "--engine=multithreaded", "--numThreads=1"],
                cwd=name,
                env=os.environ | {"OMP_NUM_THREADS": "1"},
                capture_output=True,
                text=True,
            )
            self.log = done.stdout + done.stderr
            if "Speed" not in done.stdout:
                raise RuntimeError(f"openEMS did not finish:\n{self.log}")
            yield Path(name)

    def steady(self, times: np.ndarray, history: np.ndarray, share: float = 1.0) -> np.ndarray:
        """The phasors of history's columns, from the first `share` of the run."""
        if not np.abs(history[-4:]).max() <= 100 * np.abs(history[: len(times) // 2]).max():
            raise RuntimeError("The run was unstable.")
        # Stored times are too short in digits; they are multiples of half a step.
        times = np.round(2 * times / self.dt) * self.dt / 2
        kept = (times * self.frequency >= SETTLED_PERIODS) & (times <= share * times[-1])
        times, history = times[kept], history[kept].astype(float)
        start, following = np.exp(2j * np.pi * self.frequency * times[:2])
        stride = 1 + 2 * (history.shape[1] // 8000)
        weights = steady_weights(history[:, ::stride], following / start) / start
        return weights.real @ history + 1j * (weights.imag @ history)

    def read(self, path: Path, share: float = 1.0) -> tuple[list, np.ndarray]:
        """A dump's lines, and its phasors as [component, x, y, z]."""
        with h5py.File(path) as file:
            lines = [1e3 * file["Mesh"][axis][:].astype(float) for axis in "xyz"]
            frames = [frame for _, frame in sorted(file["FieldData/TD"].items())]
            times = np.array([float(frame.attrs["time"][0]) for frame in frames])
            history = np.array([frame[:] for frame in frames])
        phasors = self.steady(times, history.reshape(len(times), -1), share)
        return lines, phasors.reshape(history.shape[1:]).transpose(0, 3, 2, 1)


def widths(lines: np.ndarray, start: float | None = None) -> np.ndarray:
    """The length that each line stands for, from the first line or from `start`."""
    first = lines[0] if start is None else start
    return np.diff(np.concatenate([[first], (lines[1:] + lines[:-1]) / 2, lines[-1:]]))


class Enclosure:
    """A box that records tangential fields. It is open at a mirror wall in x = 0 or y = 0.

    The wall in x is electric and that in y magnetic, as suits a wave with E along x.
    """

    def __init__(self, model: Model, box: list, mirrors: tuple[bool, bool] = (False, False)):
        self.model, self.mirrors = model, (*mirrors, False)
        self.faces = []
        for axis in range(3):
            for side in range(int(self.mirrors[axis]), 2):
                corners = np.array(box, float)
                corners[:, axis] = corners[side, axis]
                self.faces.append((axis, side))
                for field in "EH":
                    model.dump(f"{field}{axis}{side}", corners, field)

    def currents(self, folder: Path, share: float = 1.0) -> list:
        """For each face, its lines and the moments of ηJ and M on them."""
        result = []
        for axis, side in self.faces:
            lines, electric = self.model.read(folder / f"E{axis}{side}.h5", share)
            _, magnetic = self.model.read(folder / f"H{axis}{side}.h5", share)
            spans = [
                np.ones(1) if n == axis else widths(lines[n], 0 if self.mirrors[n] else None)
                for n in range(3)
            ]
            normal = (2 * side - 1) * np.eye(3)[axis]
            moments = np.cross(normal, [ETA * magnetic, -electric], axisb=1, axisc=1)
            result.append((lines, moments * np.einsum("i,j,k->ijk", *spans)))
        return result

    def far_field(self, currents: list, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """r exp(jkr) [E_θ, E_φ] with r in metres from the origin. Angles are in degrees."""
        theta, phi = np.broadcast_arrays(np.radians(theta), np.radians(phi))
        shape, theta, phi = theta.shape, theta.ravel(), phi.ravel()
        across = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
        out = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
        down = np.cross(across, out, axis=0)
        images = [(np.ones(3), np.ones((2, 3)))]
        for axis, parity in enumerate((-1, 1)):
            if self.mirrors[axis]:
                flip = 1 - 2 * np.eye(3)[axis]
                signs = parity * np.array([flip, -flip])
                images += [(place * flip, sign * signs) for place, sign in images]
        total = np.zeros((2, 3, theta.size), complex)
        for lines, moments in currents:
            for place, sign in images:
                phases = [
                    np.exp(1j * self.model.k * place[n] * np.outer(lines[n], out[n]))
                    for n in range(3)
                ]
                longest, *others = np.argsort([-len(axis) for axis in lines])
                partial = np.tensordot(moments, phases[longest], (2 + longest, 0))
                rest = [phases[n] for n in sorted(others)]
                total += sign[..., None] * np.einsum("abijd,id,jd->abd", partial, *rest)
        (j_down, m_down), (j_across, m_across) = (total * down).sum(1), (total * across).sum(1)
        field = np.array([j_down + m_across, j_across - m_down])
        return (-1e-3j * self.model.k / (4 * np.pi) * field).reshape(2, *shape)


def efficiency(
    field: np.ndarray, area_m2: float, frequency: float, theta_deg: float, incidence_deg: float = 0
) -> float:
    """RCS / (4π A² cosθi cosθr / λ²), from the far field for 1 V/m."""
    ideal = (area_m2 * frequency / LIGHT) ** 2 * np.cos(
        np.radians([theta_deg, incidence_deg])
    ).prod()
    return float(np.sum(np.abs(field) ** 2) / ideal)
