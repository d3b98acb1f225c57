"""`risnet export`."""

import sys
from argparse import Namespace

from risnet.api import load_policy
from risnet.files.designs.export import export_design
from risnet.files.designs.file import read_design
from risnet.files.disk import as_path, write_bytes


def run(options: Namespace) -> None:
    """Write a design or a policy for other tools. Without `--out`, text is printed."""
    if options.to == "onnx":
        out = as_path(options.out or "policy.onnx")
        load_policy(options.design).export(out)
        print(f"Wrote {out}")
        return
    data = export_design(read_design(options.design), options.to)
    source = as_path(options.design)
    if options.out is None and options.to in ("csv", "opensourceris"):
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        return
    out = source.with_suffix(f".{options.to}") if options.out is None else as_path(options.out)
    write_bytes(out, data)
    print(f"Wrote {out}")
