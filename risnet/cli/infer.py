"""`risnet infer`."""

import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

from risnet.api import Design, Policy, evaluate, load_policy
from risnet.cli.built import as_built
from risnet.cli.flags import aim, conditions, feed
from risnet.cli.output import (
    present,
    print_caveat,
    print_json,
    require_outputs,
    warn_unconverged,
)
from risnet.description.goal import Angle
from risnet.errors import InputError, RisnetWarning
from risnet.evaluation.metrics import verified
from risnet.files.designs.folder import design_folder
from risnet.files.text.angles import read_angles
from risnet.progress import steps
from risnet.synthesis.phase_gradient import gradient_for


def run(options: Namespace) -> None:
    """Design for one goal, or for each row of a table."""
    if options.angles is not None:
        _run_table(options)
        return
    policy = chosen_policy(options)
    require_outputs(options)
    null, left = _divided(policy, options)
    design = policy.design(null_deg=null, **aim(options))
    design = policy.refine(design, **left) if options.refine else design
    if options.refine and design.origin and not design.origin.method.endswith("refined"):
        message = "refinement found nothing better, so this is the policy's own design"
        warnings.warn(message, RisnetWarning, stacklevel=1)
    baseline = gradient_for(design, policy.spec.surface, policy.spec.cell)
    present(design, evaluate(design), options, baseline)


def chosen_policy(options: Namespace) -> Policy:
    """The policy of `--policy`, at the size of `--cells` or on the panel of `--calibration`."""
    if options.calibration is not None:
        if options.cells:
            raise InputError("a calibration fixes the number of cells. Leave out --cells")
        return as_built(load_policy(options.policy), options)
    policy = load_policy(options.policy)
    return policy.resized(options.cells) if options.cells else policy


def policy_designs(
    policy: Policy,
    options: Namespace,
    targets: Sequence[Angle],
    incidences: Sequence[Angle | None],
) -> Iterator[Design]:
    """The policy's design for each target, refined if that is asked for."""
    null, left = _divided(policy, options)
    nulls = None if null is None else [null] * len(targets)
    designs = policy.designs(targets, incidences, nulls, feed=feed(options))
    return (policy.refine(design, **left) for design in designs) if options.refine else designs


def _divided(policy: Policy, options: Namespace) -> tuple[Angle | None, dict[str, Any]]:
    """A network may take the first null, and `--refine` takes all other conditions."""
    left, null = conditions(options), None
    if policy.spec.protected:
        if not options.null:
            raise InputError("this policy was trained with a null input. Give it --null ANGLE")
        null, *left["nulls_deg"] = options.null
    if any(left.values()) and not options.refine:
        raise InputError(
            "the policy's network does not see these nulls, interferers or faulty cells. "
            "Add --refine"
        )
    if options.band and not options.refine:
        raise InputError("the policy's network does not see a band. Add --refine")
    return null, left | {"band_hz": options.band}


def _run_table(options: Namespace) -> None:
    if options.out is None:
        raise InputError("--angles needs --out FOLDER for the designs")
    if options.plot is not None:
        raise InputError("--plot draws one design. Use `risnet evaluate FILE --plot` on a result")
    if options.incidence is not None:
        raise InputError("with --angles, give the incidence in the table's incidence_deg column")
    if options.weights:
        raise InputError("--weights is for several --target, and each row of --angles has one")
    policy = chosen_policy(options)
    fed = policy.spec.goals and policy.spec.goals.feed
    requests = read_angles(options.angles, policy.spec.surface)
    designs = policy_designs(
        policy,
        options,
        [request.target_deg for request in requests],
        [None if fed and not any(one.incidence_deg) else one.incidence_deg for one in requests],
    )
    unconverged = 0
    with design_folder(options.out, len(requests)) as folder:
        rows = zip(requests, verified(designs, full=True), strict=True)
        for request, (design, metrics) in steps(rows, "designing", len(requests)):
            folder.add(design, metrics, request.labels)
            unconverged += metrics.converged is False
    warn_unconverged(unconverged, folder.summary)
    if options.json:
        print_json(
            {"designs": len(requests), "unconverged": unconverged, "summary": str(folder.summary)}
        )
    else:
        print(f"Wrote {len(requests)} designs to {options.out}, with metrics in {folder.summary}")
        print_caveat(policy.spec.surface)
