"""The policy file: safetensors weights, with the `PolicySpec` as JSON in the metadata."""

import json
from pathlib import Path

import safetensors
import safetensors.torch
import torch
from torch import nn

from risnet.errors import InputError
from risnet.files.disk import PathLike, as_path, note_input, write_bytes
from risnet.files.networks.archive import located, made_portable
from risnet.files.text.documents import oldest_version, open_document, parse_json
from risnet.policy.spec import PolicySpec

FORMAT = "risnet-policy"
VERSION = 3
"""A policy is written in the oldest version that holds it, so that earlier releases read it."""
FILE_NAME = "policy.safetensors"
_SHIPPED = Path(__file__).parents[2] / "pretrained"


def find_policy(name_or_path: PathLike) -> Path:
    """The file behind a shipped policy's name, a run folder or a path.

    A shipped name wins; write `./strip` for a local one.
    """
    shipped = {path.stem: path for path in sorted(_SHIPPED.glob("*.safetensors"))}
    if isinstance(name_or_path, str) and name_or_path in shipped:
        return shipped[name_or_path]
    path = as_path(name_or_path)
    if path.is_dir():
        if not (path / FILE_NAME).is_file():
            raise InputError(
                f"{path}: holds no {FILE_NAME}. If it is an unfinished run, finish it with "
                "`risnet train --resume`"
            )
        return path / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{path}: no such policy. Give a policy file, a run folder, or one of the shipped "
            f"policies: {', '.join(shipped)}"
        )
    return path


def write_policy(path: PathLike, spec: PolicySpec, net: nn.Module) -> None:
    """Write a policy atomically."""
    weights = {name: value.cpu().contiguous() for name, value in net.state_dict().items()}
    values = spec.model_dump(mode="json", include=set(PolicySpec.model_fields))
    values["surface"] = made_portable(values["surface"], path)
    version = oldest_version(values["surface"] | values)
    metadata = {"format": FORMAT, "version": str(version), "spec": json.dumps(values)}
    write_bytes(path, safetensors.torch.save(weights, metadata))


def read_policy(path: PathLike) -> tuple[PolicySpec, nn.Module]:
    """A policy's spec and its network, on the CPU."""
    note_input(path)
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = dict(file.metadata() or {})
            # Copies, since the tensors map the file and it may be replaced.
            weights = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, OSError) as error:
        raise InputError(
            f"{path}: is damaged or not a policy file ({error}). Copy it again or retrain"
        ) from None
    version = metadata.get("version", "")
    header = metadata | {"version": int(version) if version.isdecimal() else version}
    stored = open_document(header, FORMAT, VERSION, path)
    values = parse_json(stored.get("spec", ""), path)
    if isinstance(values, dict) and "surface" in values:
        values["surface"] = located(values["surface"], path)
    spec = PolicySpec.parse(values, str(path))
    # On the meta device nothing is allocated and no random number is drawn.
    with torch.device("meta"):
        net = spec.build()
    try:
        net.load_state_dict(weights, assign=True)
    except RuntimeError:
        raise InputError(f"{path}: is damaged: its weights do not fit its network") from None
    if not all(weight.isfinite().all() for weight in weights.values()):
        raise InputError(f"{path}: is damaged: some of its weights are not finite")
    return spec, net.eval()
