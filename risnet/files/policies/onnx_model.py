"""A policy as an ONNX model, for controllers without PyTorch."""

import importlib.util
import json
import logging
import warnings

import torch
from torch import Tensor, nn

from risnet.description.cells import DiscreteCell
from risnet.description.goal import Goal, angle_shape
from risnet.description.sheets import panel_axes
from risnet.em.constants import IMPEDANCE
from risnet.errors import InputError
from risnet.files.disk import PathLike, require_writable, write_bytes
from risnet.models.kind import kind_of
from risnet.policy.convolution import ConvolutionSettings
from risnet.policy.spec import PolicySpec


class _Controller(nn.Module):
    """A policy in real arithmetic, from angles in degrees to the cells' settings."""

    def __init__(self, spec: PolicySpec, net: nn.Module) -> None:
        super().__init__()
        self.spec = spec
        self.network = net

    def forward(self, angles: list[Tensor]) -> dict[str, Tensor]:
        surface, cell = self.spec.surface, self.spec.cell
        cells = self.network(Goal.from_tensors(surface, *angles))
        if isinstance(cell, DiscreteCell):
            outputs = {"state": cell.states(cells, surface)}
        elif not (outputs := cell.biases(cells, surface, None)):
            ohms = IMPEDANCE * torch.view_as_real(cells.impedance)
            outputs = {"resistance_ohm": ohms[..., 0], "reactance_ohm": ohms[..., 1]}
        return {name: panel_axes(value, surface) for name, value in outputs.items()}


def write_onnx(path: PathLike, spec: PolicySpec, net: nn.Module) -> None:
    """Write a model with a free batch axis. docs/hardware.md lists its inputs and outputs."""
    if not all(map(importlib.util.find_spec, ("onnx", "onnxscript"))):
        raise InputError("ONNX export needs an extra. In the checkout, run: pip install '.[onnx]'")
    if not isinstance(spec.policy, ConvolutionSettings):
        raise InputError("only a convolution policy sets cells, so only it exports to ONNX")
    if spec.policy.kind == "local":
        raise InputError("a policy for a feed, a focus or several beams does not export to ONNX")
    require_writable(path)
    names = ["incidence_deg", "target_deg", *["null_deg"] * bool(spec.protected)]
    shape = (2, *angle_shape(spec.surface))
    device = next(net.parameters()).device
    angles = [torch.full(shape, 20.0 * index, device=device) for index in range(len(names))]
    controller = _Controller(spec, net).eval()
    logger = logging.getLogger("torch.onnx")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), torch.no_grad():
            program = torch.onnx.export(
                controller,
                (angles,),
                input_names=names,
                output_names=list(controller(angles)),
                dynamic_shapes=([{0: "batch"}] * len(names),),
                dynamo=True,
                verbose=False,
            )
    finally:
        logger.setLevel(level)
    assert program is not None
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # They hold stack traces, with the paths of this computer.
    surface = spec.surface.model_dump(mode="json")
    if ports := kind_of(spec.surface).arrangement.ports(spec.surface):
        del surface["network"]["path"]
        surface["port"] = ports["port"].tolist()
    program.model.metadata_props["risnet_surface"] = json.dumps(surface)
    write_bytes(path, program.model_proto.SerializeToString())
