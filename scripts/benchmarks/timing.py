"""Timing for the benchmarks."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

import torch


@dataclass(frozen=True)
class Row:
    """One measure of risnet beside what it is compared with, in seconds unless `unit` is given."""

    measure: str
    against: str
    ours: float
    theirs: float
    unit: str = "s"

    def markdown(self) -> str:
        scale, unit = (1e3, "ms") if self.unit == "s" else (1, self.unit)
        ratio = self.ours / self.theirs
        shown = f"{ratio:.3g} ×" if ratio > 0.4 else f"{1 / ratio:.0f} × faster"
        values = " | ".join(
            f"{float(f'{scale * v:.3g}'):g} {unit}" for v in (self.ours, self.theirs)
        )
        return f"| {self.measure} | {self.against} | {values} | {shown} |"


def seconds(work: Callable[[], object], repeats: int = 31) -> float:
    """The median wall time after one warm-up, with any CUDA work finished."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        if torch.cuda.is_initialized():
            torch.cuda.synchronize()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])
