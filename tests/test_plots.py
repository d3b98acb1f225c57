import pytest

import risnet
from risnet.kinds.pictures import picture_of
from risnet.plots.canvas import new_figure


def view(design, name):
    axes = new_figure().add_subplot()
    picture_of(design, None).views[name](axes)
    return axes


@pytest.mark.parametrize(
    "settings",
    [
        ["surface.size_m=0.2", "surface.cells=8"],
        ["surface=plate", "surface.size_m=[0.2,0.2]", "surface.cells=[8,8]"],
    ],
)
def test_an_order_that_rivals_the_beam_is_marked(settings):
    """One bit gives a mirror beam, here 1.7 beamwidths from the target."""
    design = risnet.design("phase-gradient", 25, settings=[*settings, "cell=one_bit"])
    assert risnet.evaluate(design).floquet_db > -3
    assert "-1" in [text.get_text() for text in view(design, "pattern").texts]


def test_a_lobe_above_an_ideal_beam_stays_within_the_colours():
    """A mirror's own beam is 3 dB above an ideal one toward 60°."""
    settings = ["surface=plate", "surface.size_m=[0.2,0.2]", "surface.cells=[1,1]"]
    design = risnet.design("phase-gradient", 60, settings=settings)
    (disc,) = view(design, "pattern").collections
    assert disc.get_clim()[1] == disc.get_array().max() == pytest.approx(3, abs=0.7)
