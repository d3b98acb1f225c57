"""An independent solver for a conducting rectangle. It imports nothing from risnet.

It uses NumPy, pulses of current and charge on staggered grids that crowd toward the edges, line
testing instead of Galerkin's, and the closed-form potential of a rectangle. Lengths are in
wavelengths.
"""

import numpy as np

K = 2 * np.pi


def _centres(edges):
    return (edges[1:] + edges[:-1]) / 2


def _potential(x, y, x_edges, y_edges):
    """∫ exp(−jkR)/4πR over each rectangle, seen from each point of a grid; axes (x, y, x′, y′)."""
    u = (x_edges - x[:, None])[:, None, :, None]
    v = (y_edges - y[:, None])[None, :, None, :]
    primitive = u * np.arcsinh(v / np.abs(u)) + v * np.arcsinh(u / np.abs(v))
    static = np.diff(np.diff(primitive, axis=2), axis=3)
    distance = np.hypot((u[:, :, 1:] + u[:, :, :-1]) / 2, (v[..., 1:] + v[..., :-1]) / 2)
    retarded = -1j * K * np.exp(-0.5j * K * distance) * np.sinc(distance)
    return (static + retarded * np.outer(np.diff(x_edges), np.diff(y_edges))) / (4 * np.pi)


def far_field(size, cells, travel, polarization, directions):
    """r exp(jkr) E `(P, 3)` along unit vectors, for a wave of 1 V/m that travels along `travel`."""
    xs, ys = (
        -side / 2 * np.cos(np.linspace(0, np.pi, n + 1))
        for side, n in zip(size, cells, strict=True)
    )
    xc, yc = _centres(xs), _centres(ys)
    # For each current: where it is tested, and the edges of its pulses.
    grids = [(xs[1:-1], yc, xc, ys), (xc, ys[1:-1], xs, yc)]
    areas = [np.outer(np.diff(grid[2]), np.diff(grid[3])).ravel() for grid in grids]
    points = [
        np.stack(np.meshgrid(*grid[:2], [0.0], indexing="ij"), -1).reshape(-1, 3) for grid in grids
    ]
    charge = _potential(xc, yc, xs, ys) / np.outer(np.diff(xs), np.diff(ys))
    widths = [np.diff(ys), np.diff(xs)[:, None]]
    steps = [np.diff(xc)[:, None, None, None], np.diff(yc)[:, None, None]]
    blocks = []
    for row in (0, 1):
        blocks.append([])
        for column in (0, 1):
            scalar = -np.diff(np.diff(charge, axis=2 + column), axis=row) * widths[column]
            block = scalar / (steps[row] * K**2)
            if row == column:
                block = block + _potential(*grids[row])
            blocks[-1].append(1j * K * block.reshape(len(areas[row]), -1))
    incident = [polarization[axis] * np.exp(-1j * K * points[axis] @ travel) for axis in (0, 1)]
    currents = np.split(
        np.linalg.solve(np.block(blocks), np.concatenate(incident)), [len(areas[0])]
    )
    moments = np.zeros((len(directions), 3), dtype=complex)
    for axis in (0, 1):
        phases = np.exp(1j * K * directions @ points[axis].T)
        moments[:, axis] = phases @ (currents[axis] * areas[axis])
    radial = directions * (directions * moments).sum(1, keepdims=True)
    return -1j * K / (4 * np.pi) * (moments - radial)
