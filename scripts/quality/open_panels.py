"""The phase gradient, a trained policy and `optimize` on a panel that a policy was trained for.

python -m scripts.quality.open_panels RUN_FOLDER
"""

import argparse

import numpy as np

import risnet
from risnet.designer import answer, gradient_request
from risnet.files.disk import as_path
from risnet.training.folder import RunFolder

GOALS = [((0, 0), (35, 0)), ((20, 0), (50, 180)), ((10, 180), (25, 90)), ((25, 0), (45, 220))]
"""Each is an incidence and a target."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    folder = parser.parse_args().run
    (config, _), policy = RunFolder(as_path(folder)).stored_run(), risnet.load_policy(folder)
    print("| incidence, target | phase gradient | policy | optimize |\n" + "| --- " * 4 + "|")
    rows = []
    for incidence, target in GOALS:
        start = gradient_request(config, target, incidence)
        designs = start, policy.design(target, incidence), answer("optimize", start, config)
        rows.append([risnet.evaluate(design).efficiency for design in designs])
        print(f"| {incidence}, {target} |", *(f"{one:.3f} |" for one in rows[-1]), flush=True)
    print("| mean |", *(f"{one:.3f} |" for one in np.mean(rows, 0)))


if __name__ == "__main__":
    main()
