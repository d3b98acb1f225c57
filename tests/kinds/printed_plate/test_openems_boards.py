import pytest

from tests.kinds.printed_plate.openems_boards import reported_efficiency, stored_results


@pytest.mark.slow
@pytest.mark.parametrize("board", ["vias", "lines", "two_loads"])
def test_the_reported_efficiency_is_that_of_openems_and_optimize_wins_there(board):
    gradient, best = (stored_results()[f"{board}_{one}"] for one in ("phase-gradient", "optimize"))
    for run in (gradient, best):
        assert reported_efficiency(run) == pytest.approx(run["efficiency"], abs=0.03)
    assert best["efficiency"] > 1.05 * gradient["efficiency"]
