from pathlib import Path

from examples import near_field_link, two_surfaces
from risnet import scene
from tests.scene.helpers import relative


def test_a_few_steps_improve_the_link_in_the_finer_model():
    before, after = near_field_link.main(steps=4)
    assert after > before + 1


def test_repeated_bounces_matter_and_the_file_is_the_same_scene():
    once, full = two_surfaces.main()
    assert relative(once, full) > 0.1
    solution = scene.load(Path(two_surfaces.__file__).with_suffix(".yaml")).solve()
    assert relative(solution.fields(two_surfaces.POINTS_M).E.norm(dim=1), full) < 1e-10
