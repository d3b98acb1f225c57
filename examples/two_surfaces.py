"""A dipole between two facing plates: how much of the field has bounced more than once?

Run it with `python examples/two_surfaces.py`. examples/two_surfaces.yaml is the same scene for
`risnet simulate`.
"""

import torch

from risnet import scene

POINTS_M = [[0.0, 0.0, 0.06], [0.08, 0.0, 0.1], [0.3, 0.0, 0.1]]


def main() -> tuple[torch.Tensor, torch.Tensor]:
    """|E| at the points with one bounce on each plate, and with all of them."""
    objects = [
        scene.Dipole("tx", position_m=[-0.05, 0, 0.125], axis=[0, 1, 0], moment_am=1e-3),
        scene.Surface("floor", size_m=[0.3, 0.3], material=scene.Opaque(0)),
        scene.Surface(
            "ceiling",
            size_m=[0.3, 0.3],
            material=scene.Opaque(20 + 40j),
            position_m=[0, 0, 0.2],
            rotation_deg={"y": -10},
        ),
    ]
    room = scene.Scene(3e9, objects, points_m=POINTS_M)
    solution = room.solve()
    # A threshold above every strength cuts the edge between the plates.
    apart = scene.Scene(3e9, objects, points_m=POINTS_M, prune=1e9).solve()
    once, full = (result.fields(POINTS_M).E.norm(dim=1) for result in (apart, solution))

    print("point (m)             one bounce   all bounces   (|E| in V/m)")
    for point, first, total in zip(POINTS_M, once, full, strict=True):
        print(f"{point!s:20}{first:12.2f}{total:14.2f}")
    print(f"The cut edge carries {apart.pruning_error:.0%} of the field that reaches a plate.")
    print(
        f"The dipole gives {1e3 * solution.supplied_power('tx'):.3f} mW: the ceiling absorbs "
        f"{1e3 * solution.absorbed_power('ceiling'):.3f} mW and "
        f"{1e3 * solution.radiated_power():.3f} mW escape."
    )
    return once, full


if __name__ == "__main__":
    main()
