"""An independent solver for an opaque strip. It imports nothing from risnet.

It differs from both of the product's models on purpose: NumPy in SI units, point matching instead
of Galerkin testing, staggered differences for the charge, Struve functions instead of quadrature
for the kernel, and its own code for the metrics.
"""

import json
from pathlib import Path

import numpy as np
from scipy import linalg, special

ETA = 376.730313412
C = 299_792_458.0


def _kernel_integral(x):
    """∫₀ˣ H₀⁽²⁾(t) dt for x > 0."""
    h0, h1 = special.hankel2(0, x), special.hankel2(1, x)
    return x * h0 + np.pi * x / 2 * (special.struve(0, x) * h1 - special.struve(1, x) * h0)


class SpatialStrip:
    def __init__(self, frequency_hz, length_m, impedance_ohm, polarization, per_cell=20):
        self.k = k = 2 * np.pi * frequency_hz / C
        self.length = length_m
        self.tm = polarization == "tm"
        zs = np.repeat(np.asarray(impedance_ohm, dtype=complex), per_cell)
        zs[zs == 0] = 1e-7
        count = len(zs)
        self.h = h = length_m / count
        self.centres = (np.arange(count) + 0.5) * h - length_m / 2
        self.joints = self.centres[:-1] + h / 2

        # The field that a unit current on one segment makes at the centre of each other one.
        ends = _kernel_integral(k * h * (np.arange(count + 1) + 0.5))
        row = np.concatenate([[2 * ends[0]], np.diff(ends)]) / 4
        second = np.diff(np.concatenate([[row[1]], row]), 2) / (k * h) ** 2
        along = linalg.toeplitz(row[:count], row[:count])
        crossing = (row[:count] + second)[: count - 1]
        across = linalg.toeplitz(crossing, crossing)

        # J = (2/Zs) E and M = 2 Zs H, with both fields averaged over the two faces.
        electric, magnetic = zs / 2, 1 / (2 * zs)
        if self.tm:
            on_j = ETA * across + np.diag((electric[1:] + electric[:-1]) / 2)
            on_m = along / ETA + np.diag(magnetic)
        else:
            on_j = ETA * along + np.diag(electric)
            on_m = across / ETA + np.diag((magnetic[1:] + magnetic[:-1]) / 2)
        self.factors = linalg.lu_factor(on_j), linalg.lu_factor(on_m)

    def echo_width(self, incidence, observation):
        """In metres, for angles in radians; observation angles beyond ±π/2 are behind."""
        k, (at_j, at_m) = self.k, (self.joints, self.centres)[:: 1 if self.tm else -1]
        e, h = (np.exp(-1j * k * np.sin(incidence) * x) for x in (at_j, at_m))
        if self.tm:  # E_x and H_y
            e, h = np.cos(incidence) * e, -h / ETA
        else:  # E_y and H_x
            h = np.cos(incidence) * h / ETA
        j, m = linalg.lu_solve(self.factors[0], e), linalg.lu_solve(self.factors[1], h)
        n, ell = (
            self.h * np.exp(1j * k * np.outer(np.sin(observation), x)) @ current
            for x, current in ((at_j, j), (at_m, m))
        )
        cosine = np.cos(observation)
        field = ETA * cosine * n + ell if self.tm else ETA * n - cosine * ell
        return k / 4 * np.abs(field) ** 2

    def metrics(self, incidence_deg, target_deg):
        return strip_metrics(self.echo_width, self.k, self.length, incidence_deg, target_deg)


def strip_metrics(echo_width, k, length, incidence_deg, target_deg):
    """The metrics of any strip, from its echo_width(incidence, observation)."""
    ti, tr = np.radians([incidence_deg, target_deg])
    si, sr = np.sin([ti, tr])
    beam = 2 * np.pi / (k * length)
    far_grid = np.linspace(-np.pi / 2, np.pi / 2, 1501)
    boundary = [s for s in (sr - beam, sr + beam) if abs(s) < 1]
    reach = min(int(2 / abs(sr - si)) + 1, 3000) if sr != si else 0
    orders = sr + (sr - si) * np.arange(-reach, reach + 1)
    orders = orders[(np.abs(orders) < 1) & (np.abs(orders - sr) >= beam)]
    angles = np.concatenate([[tr], far_grid, np.arcsin(boundary), np.arcsin(orders)])
    main, pattern, on_boundary, on_orders = np.split(
        echo_width(ti, angles), np.cumsum([1, len(far_grid), len(boundary)])
    )
    sidelobes = np.concatenate([pattern[np.abs(np.sin(far_grid) - sr) >= beam], on_boundary])

    counted = (np.abs(orders - sr) >= 2 * beam) | (on_orders > 10**-0.6 * main[0])

    def level(values):
        return 10 * np.log10(values.max() / main[0]) if len(values) else None

    power = (
        (pattern.sum() - (pattern[0] + pattern[-1]) / 2) * (far_grid[1] - far_grid[0]) / (2 * np.pi)
    )
    return {
        "efficiency": main[0] / (k * length**2 * np.cos(ti) * np.cos(tr)),
        "power_ratio": power / (length * np.cos(ti)),
        "floquet_db": level(on_orders[counted]),
        "sidelobe_db": level(sidelobes),
    }


def solver_for(design, per_cell=20):
    """The solver for a risnet design of cells, from its public values alone."""
    panel = design.panel
    ohms = ETA * design.sheet.impedance[:, 0].numpy()
    return SpatialStrip(panel.frequency_hz, panel.size_m[0], ohms, panel.polarization, per_cell)


def reference_metrics(design, per_cell=20):
    solver, incidence, target = (
        solver_for(design, per_cell),
        design.incidence_deg[0],
        design.target_deg[0],
    )
    metrics = solver.metrics(incidence, target)
    if design.nulls_deg:
        angles = np.radians([target, *(theta for theta, _ in design.nulls_deg)])
        main, *nulls = solver.echo_width(np.radians(incidence), angles)
        metrics["null_db"] = 10 * np.log10(max(nulls) / main)
    return metrics


def solve_file(path):
    stored = json.loads(Path(path).read_text())
    ohms = stored["surface_impedance_ohm"]
    solver = SpatialStrip(
        stored["frequency_hz"],
        stored["size_m"][0],
        np.array(ohms["real"]) + 1j * np.array(ohms["imag"]),
        stored["polarization"],
    )
    return solver.metrics(stored["incidence_deg"][0], stored["target_deg"][0])
