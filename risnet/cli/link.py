"""`risnet link`."""

from argparse import Namespace
from dataclasses import asdict

from risnet.cli.output import print_json
from risnet.cli.tables import aligned
from risnet.designer import link
from risnet.evaluation.metrics import verdict
from risnet.files.columns import columns_format, listed

_MOST_LISTED = 256


def run(options: Namespace) -> None:
    """Find the loads for the transmission between two ports."""
    if options.out is not None:
        columns_format(options.out)
    found = link(
        options.network,
        options.sender,
        options.receiver,
        matched=options.matched,
        frequency_hz=options.frequency,
        settings=options.overrides,
    )
    if options.out is not None:
        found.save(options.out)
    columns, report = dict(found.columns()), found.report
    if options.json:
        levels = {"transmission_db": found.transmission_db, "matched_db": found.matched_db}
        checks = {
            key: value
            for key, value in asdict(report).items()
            if value is not None and "scattering" not in key
        }
        files = {} if options.out is None else {"loads": options.out}
        print_json(levels | checks | listed(columns) | {"files": files})
        return
    print(
        f"From port {options.sender} to port {options.receiver} at "
        f"{report.frequency_hz / 1e9:.7g} GHz: {found.transmission_db:.2f} dB, against "
        f"{found.matched_db:.2f} dB with matched loads.\n"
    )
    if len(found.ports) > _MOST_LISTED:
        print("--out and --json list what to set each load to.")
    else:
        print(aligned({name: list(map(_text, part.tolist())) for name, part in columns.items()}))
    shown = verdict(report.passive, report.reciprocal)
    print(f"\nS is {shown}. No finer check exists for an imported network.")
    if options.out is not None:
        print(f"Wrote the loads to {options.out}")


def _text(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float | complex) else str(value)
