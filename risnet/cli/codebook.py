"""`risnet codebook`."""

from argparse import Namespace
from collections.abc import Iterator

from risnet.api import Design, with_conditions
from risnet.cli.flags import conditions, feed
from risnet.cli.infer import chosen_policy, policy_designs
from risnet.cli.output import print_caveat, print_json, warn_unconverged
from risnet.cli.parser import settings
from risnet.description.goal import Angle
from risnet.errors import InputError
from risnet.evaluation.metrics import verified
from risnet.files.designs.export import codebook_format, export_codebook
from risnet.files.disk import as_path, write_bytes
from risnet.progress import steps

_MOST_BEAMS = 10_000


def run(options: Namespace) -> None:
    """Design a beam for each target, by a policy or a method, and write them to one file."""
    out, kind = as_path(options.out), codebook_format(options.out)
    count = len(options.targets) * len(options.azimuths)
    if count > _MOST_BEAMS:
        raise InputError(f"{count:,} beams are more than the limit of {_MOST_BEAMS:,}")
    targets = [(theta, phi) for phi in options.azimuths for theta in options.targets]
    designs = _designs(options, list(targets))
    beams = list(steps(verified(designs), "designing", count))
    write_bytes(out, export_codebook(beams, kind))
    unconverged = sum(metrics.converged is False for _, metrics in beams)
    warn_unconverged(unconverged, out)
    efficiency = [metrics.efficiency for _, metrics in beams]
    if options.json:
        print_json(
            {"beams": count, "unconverged": unconverged, "efficiency": efficiency, "file": str(out)}
        )
    else:
        span = f"{min(efficiency):.3f} to {max(efficiency):.3f}"
        print(f"Wrote {count} beams to {out}, with efficiencies from {span}")
        print_caveat(beams[0][0].panel)


def _designs(options: Namespace, targets: list[Angle]) -> Iterator[Design]:
    incidence = options.incidence
    if options.method is None:
        if options.overrides or options.board or options.cell_table:
            raise InputError("a policy brings its own surface and cell. Settings need --method")
        return policy_designs(chosen_policy(options), options, targets, [incidence] * len(targets))
    if options.refine or options.cells:
        raise InputError("--refine and --cells are for a policy, not for --method")
    if options.method not in ("phase-gradient", "optimize"):
        raise InputError("a codebook needs cells, so --method must be phase-gradient or optimize")
    from risnet.config.composition import compose
    from risnet.designer import answer, gradient_request, warn_of_crossed_field

    config = compose(settings(options))
    further = {"feed": feed(options), "band_hz": options.band}
    requests = [
        with_conditions(
            gradient_request(config, target, incidence, **further), **conditions(options)
        )
        for target in targets
    ]
    warn_of_crossed_field(settings(options), requests[0])
    return (answer(options.method, request, config) for request in requests)
