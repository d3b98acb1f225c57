import pkgutil
import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_every_equation_points_to_code_that_exists():
    page = (DOCS / "equations.md").read_text(encoding="utf-8")
    names = re.findall(r"`((?:em|graph|kinds|scene|synthesis)\.\w+\.?[\w.]*)`", page)
    assert len(names) > 40
    for name in names:
        assert pkgutil.resolve_name(f"risnet.{name}").__doc__, name


def test_the_guides_example_gives_a_gradient():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "scenes.md").read_text("utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["reactance"].grad.abs().min() > 0
