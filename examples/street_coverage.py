"""Cover a side street in Sionna's street canyon with a printed panel on a corner.

It needs `pip install '.[sionna]'`. Run it with `python examples/street_coverage.py [PICTURE]`.
"""

import sys

import torch

import risnet
from risnet.sionna import Site

try:
    import sionna.rt as rt
except ImportError as error:
    sys.exit(f"{error}. In the checkout, run: pip install '.[sionna]'")

USERS_M = [[29.0, 35.0, 1.5], [24.0, 45.0, 1.5]]


def gains_db(channel: torch.Tensor) -> torch.Tensor:
    """Each user's path gain."""
    return 10 * channel.abs().square().sum((1, 2, 3)).log10()


def main(picture: str = "outputs/street_coverage.png") -> None:
    panel = risnet.panel(["surface=printed_plate"])
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = panel.frequency_hz
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    scene.add(rt.Transmitter("station", [-10.0, 0.0, 6.0]))
    scene.add([rt.Receiver(f"user{index}", place) for index, place in enumerate(USERS_M)])
    tracing = {"max_depth": 3, "refraction": False, "diffraction": True}

    # The first turn stands the panel up, with its loads upright, and the second aims it.
    pose = {"position_m": [25.0, 6.0, 4.0], "rotation_deg": {"y": 90, "z": 125}}
    site = Site(scene, panel, **pose, **tracing, samples_per_src=100_000)

    logits = torch.zeros(panel.shape, requires_grad=True)
    uniform = gains_db(site(logits.sigmoid()))
    optimizer = torch.optim.Adam([logits], lr=0.2)
    for _ in range(100):
        optimizer.zero_grad()
        (-gains_db(site(logits.sigmoid())).mean()).backward()
        optimizer.step()
    controls = logits.detach().sigmoid()

    rows = {
        "no panel": gains_db(site.direct),
        "uniform": uniform,
        "tuned": gains_db(site(controls)),
    }
    for name, gains in rows.items():
        print(f"{name:8}", *(f"{gain:7.1f} dB" for gain in gains.tolist()))
    gains, delays = site.cir(controls)
    print(f"for Sionna PHY: gains {list(gains.shape)}, delays {list(delays.shape)}")

    area = {"center": [15, 20, 1.5], "orientation": [0, 0, 0], "size": [70, 60]}
    site.coverage(controls, **area, **tracing, cell_size=[1, 1], samples_per_tx=4_000_000).plot(
        picture
    )
    print(f"wrote {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
