"""Install a built wheel in a new environment, and train and infer from outside the checkout.

With `--git`, install the committed state through `git+file://` instead.
"""

import sys
import tempfile
from pathlib import Path

from environment import ROOT, create, install, prepare, run

SHORT_RUN = ("trainer.max_steps=4", "trainer.report_pairs=2", "trainer.validation_grid=[1,2]")

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        python = create(scratch / "environment")
        if "--git" in sys.argv:
            install(python, f"git+{ROOT.as_uri()}")
        else:
            run(prepare("dev"), "-m", "build", "--outdir", scratch)
            install(python, *scratch.glob("*.whl"))
        risnet = python.with_name("risnet")
        run(risnet, "infer", "--target", 35, "--plot", "design.png", cwd=scratch)
        run(risnet, "infer", "--policy", "printed_strip", "--target", 35, cwd=scratch)
        run(risnet, "train", "--out", "run", "surface=printed_strip", *SHORT_RUN, cwd=scratch)
        run(risnet, "infer", "--policy", "run", "--target", 35, cwd=scratch)
