"""Import openEMS's panel with vias, design on it, and have openEMS judge that design.

    /usr/bin/python3 scripts/references/openems_vias.py ports FOLDER
    python scripts/references/network_vias.py FOLDER tests/data/network_vias
    /usr/bin/python3 scripts/references/openems_vias.py judge FOLDER/loads.json --target 30 0 \\
        > tests/data/network_vias/verdict.json
"""

import argparse
import json
from pathlib import Path

import numpy as np

import risnet

LOAD = ["cell.capacitance_f=[0.1pF,2.5pF]", "cell.inductance_h=0"]
"""openEMS has no lumped inductance."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--method", default="optimize")
    options = parser.parse_args()
    given = np.load(options.source / "panel.npz")
    every_10_deg = ..., slice(None, None, 2), slice(None, None, 2)
    options.out.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(
        panel := options.out / "panel.npz",
        **{key: given[key] for key in ("frequency_hz", "s", "reference_ohm", "positions_m")},
        **{key: given[key][::2] for key in ("theta_deg", "phi_deg")},
        size_m=[0.08, 0.08],
        rim_m=0.01,
        patterns=given["patterns"][every_10_deg].astype(np.complex64),
        incidence_deg=[(0, 0, 0)],
        scattering=given["scattering_matched"][None][every_10_deg].astype(np.complex64),
    )
    settings = ["surface=network", f"surface.network.path={panel}", *LOAD]
    risnet.design(options.method, 30, settings=settings).save(path := options.out / "design.json")
    design = json.loads(path.read_text(encoding="utf-8"))
    del design["network"]["absolute_path"]
    path.write_text(json.dumps(design) + "\n", encoding="utf-8")
    (options.source / "loads.json").write_text(json.dumps(design["load_ohm"]), encoding="utf-8")
    print(f"efficiency {design['metrics']['efficiency']:.4f}")


if __name__ == "__main__":
    main()
