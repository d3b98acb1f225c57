"""Write the tutorials' notebooks, and build the manual as a site. Any warning is an error."""

from environment import ROOT, prepare, run

if __name__ == "__main__":
    python, site = prepare("dev"), ROOT / "outputs" / "site"
    pages = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
    run(python, "-m", "jupytext", "--quiet", "--update", "--to", "ipynb", *pages)
    run(python, "-m", "sphinx", "--quiet", "--fresh-env", "--fail-on-warning", "docs", site)
    print(f"Open {site / 'index.html'}")
