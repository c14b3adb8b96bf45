"""What the benchmarks of the pipeline share: simulated farms, and the cost of a call.

Each measurement has a process of its own, which first runs a tiny farm to load what a run needs.
"""

import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil

from cm_core.simulate import Farm, Turbine, write_farm
from flows.terminal import messages

Line = tuple[str, str, str]

END = datetime(2025, 6, 18, tzinfo=UTC)
# Short recordings make long histories affordable. They also shrink the useful work, so whatever
# grows with the history or the fleet shows more than it would in the field.
SHORT = 2048
PIPELINE_STAGES = ("ingest", "features", "baselines", "score")
LATER_STAGES = ("log", "report", "tidy", "notify")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    stages: dict[str, "Cost"] = field(default_factory=dict)

    def __str__(self) -> str:
        seconds = {name: stage.seconds for name, stage in self.stages.items()}
        stages = ", ".join(f"{name} {s:.2f}" for name, s in seconds.items() if s >= 0.005)
        total = f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} s of CPU"
        return f"{total} ({stages})" if stages else total


def sound_farm(turbines: int, days: int, samples: int = 16_384) -> Farm:
    names = tuple(Turbine(f"T{number:03d}") for number in range(turbines))
    return Farm(names, days, seed=7, start=END - timedelta(days=days - 0.5), samples=samples)


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def flow_costs(
    fleet_file: Path, flow: str, ends: list[datetime | None], threads: int | None = None
) -> list[Cost]:
    """The cost of a flow up to each of `ends` in turn."""
    if threads:
        os.environ["PREFECT_TASKS_RUNNER_THREAD_POOL_MAX_WORKERS"] = str(threads)
    from cm_core.pipeline import stages as pipeline
    from flows import daily, stages
    from tasks.mlflow.tracking import Tracking

    messages.quiet = True
    with tempfile.TemporaryDirectory() as scratch:
        daily.daily(str(write_farm(sound_farm(turbines=1, days=2), Path(scratch))))
    Tracking.open(fleet_file.parent / "workspace", "start-up")
    spent: dict[str, Cost] = {}

    def timed(name: str, stage: Callable[..., None]) -> Callable[..., None]:
        return lambda *arguments: spent.update({name: cost_of(stage, *arguments)})

    for home, names in ((pipeline, PIPELINE_STAGES), (stages, LATER_STAGES)):
        for name in names:
            setattr(home, name, timed(name, getattr(home, name)))
    costs = []
    for end in ends:
        costs.append(cost_of(getattr(daily, flow), str(fleet_file), None, *filter(None, [end])))
        costs[-1].stages = dict(spent)
    return costs


def cost_of(function: Callable[..., object], *arguments: object) -> Cost:
    start, cpu_start = time.perf_counter(), _cpu_seconds()
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        children = pool.submit(_children_peak_mb, done)
        try:
            function(*arguments)
        finally:
            done.set()
    seconds, cpu_seconds = time.perf_counter() - start, _cpu_seconds() - cpu_start
    return Cost(seconds, cpu_seconds, _peak_mb() + children.result())


def _children_peak_mb(done: threading.Event) -> float:
    peak = 0
    while not done.wait(1):
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(each.memory_info().rss for each in psutil.Process().children()))
    return peak / 1e6


def _cpu_seconds() -> float:
    """Of this process, and of the commands that it has waited for."""
    return time.process_time() + os.times().children_user + os.times().children_system


def _peak_mb() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, `ru_maxrss` starts from the parent's peak.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def ratios(cost: Cost, peer: Cost) -> str:
    return (
        f"{cost.seconds / peer.seconds:.2f}; by CPU time {cost.cpu_seconds / peer.cpu_seconds:.2f}"
    )


def windcm(*arguments: object, python: tuple[str, ...] = ()) -> str:
    command = [sys.executable, *python, "-c", "from flows.cli import main; main()"]
    command += map(str, arguments)
    return subprocess.run(command, check=True, capture_output=True, text=True).stderr
