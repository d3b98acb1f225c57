"""Train your own network for the sum rate of three links that share one printed strip.

It is trained twice: on the board, and on the usual diagonal model, in which each cell only shifts
the phase of its own ray. Run it with `python examples/sum_rate.py [STEPS]`.
"""

import sys

import torch
from torch import Tensor, nn

import risnet
from risnet.channels import Antennas, Channel

STATIONS_DEG = torch.tensor([-35.0, -5.0, 20.0])  # Station k serves user k. No path is direct.
DISTANCE_M, POWER_OVER_NOISE = 40.0, 10 ** (110 / 10)


def antennas(angles: Tensor) -> Antennas:
    places = torch.stack([angles.sin(), 0 * angles, angles.cos()], -1)
    return Antennas(DISTANCE_M * places, polarization=[1, 0, 0])


def sum_rate(channel: Tensor) -> Tensor:
    """The mean over a batch of channels `(batch, user, station)`, in bit/s/Hz."""
    power = POWER_OVER_NOISE * channel.abs().square()
    signal = power.diagonal(0, -2, -1)
    return torch.log2(1 + signal / (1 + power.sum(-1) - signal)).sum(-1).mean()


def main(steps: int = 800, cells: int = 43) -> dict[str, float]:
    """The sum rate on the board, by the model that the network was trained on."""
    panel = risnet.panel(["surface=printed_strip", f"surface.cells=[{cells}]"]).float()
    wavelength, stations = 299_792_458 / panel.frequency_hz, STATIONS_DEG.deg2rad()

    def rays(users: Tensor) -> Tensor:
        """Each ray's phase factor, `(batch, user, station, cell)`."""
        sines = users.sin()[..., None, None] + stations.sin()[:, None]
        return torch.exp(2j * torch.pi / wavelength * sines * panel.positions_m[:, 0])

    def board(controls: Tensor, users: Tensor) -> Tensor:
        return Channel(panel, antennas(stations), antennas(users), direct=False)(controls)

    def diagonal(controls: Tensor, users: Tensor) -> Tensor:
        shifts = panel.reflection(controls).sgn()[:, None, None]
        area = panel.size_m[0] ** 2 * (users.cos()[..., None] * stations.cos()).sqrt()
        return area / (4 * torch.pi * DISTANCE_M**2) * (rays(users) * shifts).mean(-1)

    def decide(network: nn.Module, users: Tensor) -> Tensor:
        features = rays(users).flatten(1, 2)
        return network(torch.cat([features.real, features.imag], 1))[:, 0].sigmoid()

    def draw(count: int) -> Tensor:
        return torch.deg2rad(120 * torch.rand(count, 3) - 60)

    rates = {}
    for model in (diagonal, board):
        torch.manual_seed(0)
        unseen = draw(1000)
        network = nn.Sequential(
            *(nn.Conv1d(18, 48, 3, padding=1), nn.GELU()),
            *(nn.Conv1d(48, 48, 5, padding=2), nn.GELU()),
            *(nn.Conv1d(48, 48, 5, padding=2), nn.GELU()),
            nn.Conv1d(48, 1, 1),
        )
        optimizer = torch.optim.Adam(network.parameters())
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, total_steps=steps)
        for _ in range(steps):
            users = draw(32)
            optimizer.zero_grad()
            (-sum_rate(model(decide(network, users), users))).backward()
            optimizer.step()
            schedule.step()
        with torch.no_grad():
            own, real = (sum_rate(one(decide(network, unseen), unseen)) for one in (model, board))
        print(f"{model.__name__:8} model: {own:.2f} bit/s/Hz in training, {real:.2f} on the board")
        rates[model.__name__] = real.item()
    return rates


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
