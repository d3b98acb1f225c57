"""The devices and the processes that a run gets, and this process's place among them."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import torch
from lightning.pytorch.plugins import environments

from risnet.config.run import RunConfig, TrainerSettings
from risnet.errors import InputError, RisnetWarning

HARDWARE_KEYS = ("accelerator", "devices", "num_nodes")
"""The trainer's settings that say where a run goes, and not what it learns."""


@dataclass(frozen=True)
class Place:
    """This process among those of its run. The Trainer gets the same `environment`.

    Attributes:
        is_first: whether this is rank 0, which alone writes and reports.
        is_child: whether another process of the run started this one, and speaks for it.
    """

    environment: environments.ClusterEnvironment
    is_first: bool
    is_child: bool = False


def find_place(settings: TrainerSettings) -> Place:
    """Known before the processes have met. A single process is rank 0 wherever it runs.

    Raises:
        InputError: if the launcher's variables do not fit the settings.
    """
    if settings.processes == 1:
        return Place(environments.LightningEnvironment(), True)
    try:
        return _place_among_several(settings)
    except KeyError as error:
        raise InputError(
            f"the launcher has not set {error.args[0]}. Start the processes with srun or torchrun"
        ) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"the launch does not fit trainer.devices and trainer.num_nodes: {error}"
        ) from None


def uses_cuda(settings: TrainerSettings) -> bool:
    """Lightning's own `auto` would take Apple's MPS, which has no complex LU factorisation."""
    return settings.accelerator != "cpu" and torch.cuda.is_available()


def require_devices(settings: TrainerSettings) -> None:
    """Raise `InputError` if this machine lacks the devices that the settings ask for."""
    if _lacks_cuda(settings):
        raise InputError("accelerator: PyTorch finds no CUDA device here. Use accelerator=auto")
    if uses_cuda(settings) and torch.cuda.device_count() < settings.devices:
        raise InputError(
            f"trainer.devices is {settings.devices}, but there are {torch.cuda.device_count()} "
            "CUDA devices. Lower it, or use accelerator=cpu"
        )


def moved(config: RunConfig, **hardware: Any) -> RunConfig:
    """A run's config with other values for some of `HARDWARE_KEYS`."""
    values = config.model_dump(mode="json")
    values["trainer"] |= hardware
    values["accelerator"] = values["trainer"]["accelerator"]
    return RunConfig.parse(values, "settings")


def is_same_run(one: RunConfig, other: RunConfig) -> bool:
    """Whether two configs differ in their hardware at most."""
    plain = {"accelerator": "cpu", "devices": 1, "num_nodes": 1}
    return moved(one, **plain) == moved(other, **plain)


def fitted(config: RunConfig, chosen: dict[str, Any]) -> RunConfig:
    """A stored run on the `chosen` hardware, and otherwise on as much of its own as is here."""
    settings = moved(config, **chosen).trainer
    cut: dict[str, Any] = {}
    if uses_cuda(settings):
        most = torch.cuda.device_count()
    elif _lacks_cuda(settings) or uses_cuda(config.trainer) or _lacks_cuda(config.trainer):
        most = 1  # A count of GPUs says nothing about the CPU.
    else:
        most = os.cpu_count() or 1
    if _lacks_cuda(settings):
        cut["accelerator"] = "auto"
    if _launcher() is None:
        if settings.devices > most:
            share = settings.batch_size // settings.num_nodes
            cut["devices"] = max(count for count in range(1, most + 1) if share % count == 0)
        # Lightning gives its children a port too, but tells them the size of the run.
        devices = (cut | chosen).get("devices", settings.devices)
        alone = "MASTER_PORT" not in os.environ or os.environ.get("WORLD_SIZE") == str(devices)
        if settings.num_nodes > 1 and alone:
            cut["num_nodes"] = 1
    cut = {key: value for key, value in cut.items() if key not in chosen}
    config = moved(config, **cut, **chosen)
    if cut and find_place(config.trainer).is_first:
        changes = " ".join(f"trainer.{key}={value}" for key, value in cut.items())
        warnings.warn(
            f"the run's own hardware is not here, so it goes on with {changes}",
            RisnetWarning,
            stacklevel=2,
        )
    return config


def _lacks_cuda(settings: TrainerSettings) -> bool:
    return settings.accelerator in ("cuda", "gpu") and not torch.cuda.is_available()


def _launcher() -> type[environments.ClusterEnvironment] | None:
    """What has started all the processes, in Lightning's order: torchrun also runs in Slurm."""
    if environments.TorchElasticEnvironment.detect():
        return environments.TorchElasticEnvironment
    # A job of one task has to start its other processes itself.
    if os.environ.get("SLURM_NTASKS", "1") != "1" and environments.SLURMEnvironment.detect():
        return environments.SLURMEnvironment
    others = (environments.LSFEnvironment, environments.MPIEnvironment)
    return next((kind for kind in others if kind.detect()), None)


def _place_among_several(settings: TrainerSettings) -> Place:
    launcher = _launcher()
    if launcher is None:
        return _place_by_node_rank(settings)
    environment: environments.ClusterEnvironment
    if launcher is environments.SLURMEnvironment:
        if "SLURM_NTASKS_PER_NODE" not in os.environ:
            raise InputError(
                f"Slurm must start one task for each device. Use --nodes={settings.num_nodes} "
                f"--ntasks-per-node={settings.devices} in place of --ntasks"
            )
        # Lightning's requeueing waits for the other processes inside a signal handler.
        environment = environments.SLURMEnvironment(auto_requeue=False)
    else:
        environment = launcher()
    if environment.world_size() != settings.processes:
        raise ValueError(
            f"they make {settings.processes} processes, but {environment.world_size()} were started"
        )
    environment.validate_settings(settings.devices, settings.num_nodes)
    _require_slot(environment, settings)
    return Place(environment, environment.global_rank() == 0)


def _place_by_node_rank(settings: TrainerSettings) -> Place:
    environment = environments.LightningEnvironment()
    if settings.num_nodes > 1 and "MASTER_PORT" not in os.environ:
        raise InputError(
            f"trainer.num_nodes is {settings.num_nodes}, but the nodes cannot find each other. "
            "Use srun or torchrun, or set MASTER_ADDR, MASTER_PORT and NODE_RANK on each"
        )
    _require_slot(environment, settings)
    is_child = environment.local_rank() > 0
    return Place(environment, environment.node_rank() == 0 and not is_child, is_child)


def _require_slot(environment: environments.ClusterEnvironment, settings: TrainerSettings) -> None:
    node, device = environment.node_rank(), environment.local_rank()
    if not (0 <= node < settings.num_nodes and 0 <= device < settings.devices):
        raise ValueError(
            f"they are {settings.devices} and {settings.num_nodes}, but this is process {device} "
            f"of node {node}, counted from 0"
        )
