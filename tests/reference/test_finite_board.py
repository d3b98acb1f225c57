import numpy as np
import pytest

from tests.reference.finite_board import FiniteBoard, board_for, reference_metrics
from tests.reference.spatial_strip import ETA

FREQUENCY = 3.5e9
KEYS = ("pitch_m", "height_m", "permittivity", "loss_tangent", "feature_m", "rim_m")
DEFAULT = {
    "tm": ([0.02, 0.02], 1.524e-3, 3.66, 0.0037, 3e-3, 0.0),
    "te": ([0.02, 0.01], 5e-3, 3.0, 0.002, 2e-3, 0.0),
}
LOSSLESS = {
    "thin, narrow gap": (3.5e9, 5, "tm", (0.02, 0.02), 0.86e-3, 11.0, 0.0, 0.2e-3, 0.0),
    "thick, wide gap, rim": (28e9, 4, "tm", (4e-3, 3e-3), 1.3e-3, 6.0, 0.0, 3.6e-3, 5e-3),
    "one gap over air": (1e9, 1, "tm", (0.1, 0.1), 0.01, 1.0, 0.0, 0.01, 0.0),
    "thin, wide trace": (10e9, 4, "te", (0.01, 0.01), 0.3e-3, 2.2, 0.0, 9e-3, 0.0),
    "thick, narrow trace, rim": (3.5e9, 3, "te", (0.02, 0.01), 0.0107, 11.0, 0.0, 0.2e-3, 0.01),
}


def varactor(capacitance_f):
    omega = 2 * np.pi * FREQUENCY
    return 1 + 1j * omega * 0.45e-9 + 1 / (1j * omega * capacitance_f)


def document(polarization, cells):
    board = dict(zip(KEYS, DEFAULT[polarization], strict=True))
    loads = varactor(0.15e-12 * (1.1 / 0.15) ** (np.arange(cells) % 7 / 6))
    return {
        "frequency_hz": FREQUENCY,
        "size_m": [cells * board["pitch_m"][0]],
        "polarization": polarization,
        "incidence_deg": [0.0, 0.0],
        "target_deg": [37.7, 0.0],
        "board": board,
        "load_ohm": {"real": loads.real.tolist(), "imag": loads.imag.tolist()},
    }


@pytest.fixture(scope="module", params=LOSSLESS)
def lossless(request):
    """A board's settings, the solved board, and reactances within each port's resonance."""
    settings = LOSSLESS[request.param]
    board = FiniteBoard(*settings)
    own = np.diag(board.response)[: board.cells]
    matched = ETA * (own / board.py if board.tm else board.py / own)
    detuning = np.linspace(-0.5, 1, board.cells)
    return settings, board, 1j * (matched.imag + detuning * matched.real)


# From finite differences on the finite board.
@pytest.mark.parametrize(
    ("polarization", "efficiency", "power_ratio", "floquet_db"),
    [("tm", 0.655, 0.906, -6.5), ("te", 0.609, 0.863, -5.2)],
)
def test_matches_finite_differences(polarization, efficiency, power_ratio, floquet_db):
    metrics = reference_metrics(document(polarization, 43))
    assert metrics["efficiency"] == pytest.approx(efficiency, abs=0.01)
    assert metrics["power_ratio"] == pytest.approx(power_ratio, abs=0.01)
    assert metrics["floquet_db"] == pytest.approx(floquet_db, abs=0.15)


# Γ of the infinite board at 0.3 pF, its resonance, from a Floquet series with edge-singular modes.
@pytest.mark.parametrize(
    ("polarization", "magnitude", "phase_deg"), [("tm", 0.918, 6.2), ("te", 0.937, -77.7)]
)
def test_a_narrow_beam_reflects_as_from_the_infinite_board(polarization, magnitude, phase_deg):
    # A Gaussian beam misses the ends, whose effect on a plane wave is still 4° on this board.
    board = board_for(document(polarization, 43))
    sines, step = np.linspace(-0.6, 0.6, 61, retstep=True)
    spectrum = np.exp(-((board.k * sines * board.length / 7) ** 2) / 2)
    fields = [board.far_field(varactor(0.3e-12), angle, 0.0) for angle in np.arcsin(sines)]
    reflection = spectrum @ fields * board.k * step / (2 * np.pi)
    assert reflection == pytest.approx(magnitude * np.exp(1j * np.radians(phase_deg)), abs=0.003)


def test_a_lossless_board_obeys_the_optical_theorem(lossless):
    _, board, loads = lossless
    incidence, circle = 0.4, np.linspace(-np.pi, np.pi, 360, endpoint=False)
    scattered = board.k * np.mean(np.abs(board.far_field(loads, incidence, circle)) ** 2)
    forward = board.far_field(loads, incidence, np.pi - incidence)
    assert scattered == pytest.approx((2 if board.tm else -2) * forward.real, rel=1e-4)


def test_reciprocity(lossless):
    _, board, loads = lossless
    angles = np.array([-1.2, 0.1, 0.7, 2.5])
    fields = np.array([board.far_field(loads, -angle, angles) for angle in angles])
    assert np.abs(fields - fields.T).max() < 1e-4 * np.abs(fields).max()


def test_a_higher_order_changes_little(lossless):
    settings, board, loads = lossless
    angles = np.linspace(-np.pi, np.pi, 73)
    coarse, fine = (b.far_field(loads, 0.4, angles) for b in (board, FiniteBoard(*settings, 10)))
    assert np.abs(coarse - fine).max() < 1e-4 * np.abs(fine).max()


def test_designs_on_one_board_share_its_solution():
    steered = document("tm", 2) | {"target_deg": [10.0, 0.0]}
    assert board_for(steered) is board_for(document("tm", 2))
