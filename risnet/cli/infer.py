"""`risnet infer`."""

import warnings
from argparse import Namespace

from risnet.api import Design, Policy, evaluate, load_policy
from risnet.cli.output import present, print_json, progress_bar, require_outputs
from risnet.cli.parser import conditions
from risnet.errors import InputError, RisnetWarning
from risnet.files.angle_table import read_angles
from risnet.files.design_folder import design_folder
from risnet.surface.goal import Angle
from risnet.synthesis.phase_gradient import phase_gradient


def run(options: Namespace) -> None:
    """Design for one pair of angles, or for each row of a table."""
    if options.angles is not None:
        _run_table(_policy(options), options)
        return
    require_outputs(options)
    policy = _policy(options)
    design = _finish(
        policy,
        policy.design(options.target, options.incidence or 0.0, _null(policy, options)),
        options,
    )
    if options.refine and design.origin and not design.origin.method.endswith("refined"):
        message = "refinement found nothing better, so this is the policy's own design"
        warnings.warn(message, RisnetWarning, stacklevel=1)
    gradient = phase_gradient(policy.spec.surface, policy.spec.cell, design.goal)
    gradient = design.faults.apply(gradient, policy.spec.cell, design.panel)
    present(design, options, design.with_sheet(gradient, None))


def _null(policy: Policy, options: Namespace) -> Angle | None:
    """The null that goes to the network itself. Refinement takes all other conditions."""
    if not policy.spec.protected:
        return None
    if not options.null:
        raise InputError("this policy was trained with a null input. Give it --null ANGLE")
    return options.null[0]


def _finish(policy: Policy, design: Design, options: Namespace) -> Design:
    left = conditions(options) | {"nulls_deg": options.null[len(design.nulls_deg) :]}
    if options.refine:
        return policy.refine(design, **left)
    if any(left.values()):
        raise InputError(
            "the policy's network does not see these nulls, interferers or faulty cells. "
            "Add --refine"
        )
    return design


def _policy(options: Namespace) -> Policy:
    policy = load_policy(options.policy)
    return policy.resized(options.cells) if options.cells else policy


def _run_table(policy: Policy, options: Namespace) -> None:
    if options.out is None:
        raise InputError("--angles needs --out FOLDER for the designs")
    if options.plot is not None:
        raise InputError("--plot draws one design. Use `risnet evaluate FILE --plot` on a result")
    if options.incidence is not None:
        raise InputError("with --angles, give the incidence in the table's incidence_deg column")
    requests = read_angles(options.angles, policy.spec.surface)
    null = _null(policy, options)
    designs = policy.designs(
        [request.target_deg for request in requests],
        [request.incidence_deg for request in requests],
        None if null is None else [null] * len(requests),
    )
    unconverged = 0
    with design_folder(options.out, len(requests)) as folder, progress_bar() as progress:
        for request in progress.track(requests, description="designing"):
            design = _finish(policy, next(designs), options)
            metrics = evaluate(design)
            folder.add(design, metrics, request.labels)
            unconverged += not metrics.converged
    if unconverged:
        message = f"the figures of {unconverged} designs have not converged; see {folder.summary}"
        warnings.warn(message, RisnetWarning, stacklevel=1)
    if options.json:
        print_json(
            {"designs": len(requests), "unconverged": unconverged, "summary": str(folder.summary)}
        )
    else:
        print(f"Wrote {len(requests)} designs to {options.out}, with metrics in {folder.summary}")
