"""Tune the cells of an RIS for the link between two antennas in its near field.

Run it with `python examples/near_field_link.py [STEPS]`. Any torch optimiser will do: the received
power is an ordinary differentiable tensor.
"""

import sys

import torch

from risnet import scene

FREE_SPACE_OHM = 376.73
REFLECTED_AMPLITUDE = 0.9
CELLS = (8, 8)


def cells(phases: torch.Tensor) -> scene.Opaque:
    """Slightly lossy cells with the given reflection phases, in radians."""
    reflection = REFLECTED_AMPLITUDE * torch.exp(1j * phases)
    return scene.Opaque(FREE_SPACE_OHM * (1 + reflection) / (1 - reflection))


def gain_db(link: scene.Scene) -> torch.Tensor:
    """The power in the receiver's load over the power that the transmitter's generator gives."""
    solution = link.solve()
    return 10 * torch.log10(solution.absorbed_power("rx") / solution.supplied_power("tx"))


def main(steps: int = 30) -> tuple[float, float]:
    """The gains in dB with a uniform surface and with the tuned one, in the finer model."""
    phases = torch.full(CELLS, torch.pi, dtype=torch.float64, requires_grad=True)
    # End to end, the two dipoles hardly see each other.
    dipole = {"length_m": 0.047, "radius_m": 2e-4, "axis": [1, 0, 0]}
    objects = [
        scene.Wire("tx", position_m=[-0.03, 0, 0.15], voltage_v=1, **dipole),
        scene.Wire("rx", position_m=[0.18, 0, 0.15], load_ohm=73, **dipole),
        scene.Surface("ris", size_m=[0.2, 0.2], material=cells(phases)),
    ]
    fine = scene.Scene(3e9, objects)
    before = gain_db(fine).item()
    coarse = scene.Scene(3e9, objects, resolution=0.6, check=False)

    optimizer = torch.optim.Adam([phases], lr=0.15)
    for step in range(steps):
        optimizer.zero_grad()
        # `replace` keeps the couplings, so a step costs one solve.
        gain = gain_db(coarse.replace("ris", material=cells(phases)))
        (-gain).backward()
        optimizer.step()
        if step % 5 == 0:
            print(f"step {step:3d}: {gain.item():6.2f} dB")

    # An optimiser exploits whatever its model leaves out, so check the result in a finer one.
    tuned = cells(phases.detach())
    own, after = (gain_db(link.replace("ris", material=tuned)).item() for link in (coarse, fine))
    print(f"uniform surface: {before:.2f} dB")
    print(f"tuned surface:   {after:.2f} dB in the finer model, {own:.2f} dB in its own")
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
