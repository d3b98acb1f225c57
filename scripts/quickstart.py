"""Set up, train a policy for a printed strip and show a design. Arguments go to `risnet train`."""

import sys
import time
from pathlib import Path

from environment import prepare, run

if __name__ == "__main__":
    risnet = (prepare(), "-m", "risnet")
    folder = Path("outputs", time.strftime("%Y-%m-%d_%H-%M-%S"))
    chosen = any(word.startswith(("surface=", "experiment=")) for word in sys.argv)
    run(*risnet, "train", "--out", folder, *["surface=printed_strip"] * (not chosen), *sys.argv[1:])
    print("\nA design from the new policy:\n", flush=True)
    files = ("--out", folder / "design.json", "--plot", folder / "design.png")
    run(*risnet, "infer", "--policy", folder, "--target", 35, *files)
