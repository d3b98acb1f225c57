import pkgutil
import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def test_every_equation_points_to_code_that_exists():
    page = (DOCS / "paper.md").read_text(encoding="utf-8")
    names = re.findall(r"`((?:em|graph|kinds|scene|synthesis)\.\w+\.?[\w.]*)`", page)
    assert len(names) > 40
    for name in names:
        assert pkgutil.resolve_name(f"risnet.{name}").__doc__, name


def test_the_guides_example_gives_a_gradient():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "scenes.md").read_text("utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["reactance"].grad.abs().min() > 0


def test_the_api_reference_has_every_public_name():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"auto\w+:: ([\w.]+)", page))
    for module in ("risnet", "risnet.channels", "risnet.scene", "risnet.sionna"):
        assert listed >= {f"{module}.{name}" for name in import_module(module).__all__}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_to_every_page():
    pages, linked = [ROOT / "README.md", *DOCS.rglob("*.md")], set()
    for page in pages:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.is_file(), (page.name, link)
            assert not anchor or anchor in anchors(target), (page.name, link)
            if page == pages[0]:
                linked.add(target)
    assert linked >= set(pages[1:]) - {DOCS / "index.md"}


def test_the_code_names_only_pages_that_exist():
    folders = (ROOT / name for name in ("risnet", "scripts", "tests", "conf", "examples"))
    files = [
        path for folder in folders for end in ("py", "yaml") for path in folder.rglob(f"*.{end}")
    ]
    named = {
        name for path in files for name in re.findall(r"docs/([\w-]+\.md)", path.read_text("utf-8"))
    }
    assert named
    assert named <= {page.name for page in DOCS.glob("*.md")}
