"""The whole pipeline against the work that it cannot avoid. The farms are simulated.

Each measurement has a process of its own, which first runs a tiny farm to load what a run needs.
"""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from cm_core.simulate import Farm, Turbine, snapshots, write_farm
from flows.runtime import embedded
from flows.terminal import messages

Line = tuple[str, str, str]

END = datetime(2025, 6, 18, tzinfo=UTC)
# Short recordings make long histories affordable. They also shrink the useful work, so whatever
# grows with the history or the fleet shows more than it would in the field.
SHORT = 2048
STAGES = ("ingest", "features", "baselines", "score", "log", "report", "tidy", "notify")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    stages: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        stages = ", ".join(f"{name} {s:.2f}" for name, s in self.stages.items() if s >= 0.005)
        total = f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} s of CPU"
        return f"{total} ({stages})" if stages else total


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch, embedded(Path(scratch)):
        print(f"\n| pipeline, {CORES} cores | measured | target |\n|---|---|--:|")
        for name in names:
            for line in BENCHMARKS[name](Path(scratch, name)):
                print("| {} | {} | {} |".format(*line), flush=True)
            shutil.rmtree(Path(scratch, name), ignore_errors=True)


def backfill(folder: Path) -> Iterator[Line]:
    farm = _farm(turbines=5, days=250)
    [whole] = _apart(_runs, write_farm(farm, folder), "daily", [None])
    bare = _apart(_bare_indicators, farm)
    yield "indicators of 5,000 snapshots in memory", str(bare), ""
    yield "backfill of their files", f"{whole}; {whole.peak_mb:.0f} MB", ""
    yield "backfill over indicators", _ratios(whole, bare), "≤ 1.3"


def threads(folder: Path) -> Iterator[Line]:
    fleet_file, costs = write_farm(_farm(turbines=4, days=125), folder), []
    _apart(_runs, fleet_file, "ingest", [None])
    for count in (1, 2):
        shutil.rmtree(folder / "workspace/tables/features", ignore_errors=True)
        costs += _apart(_runs, fleet_file, "features", [None], count)
    yield (
        "feature stage, two threads over one",
        f"{costs[0].seconds / costs[1].seconds:.2f}",
        "≥ 1.6",
    )


def increment(folder: Path) -> Iterator[Line]:
    """The median of five days in a warm process, then a sixth day by the command."""
    ends, flows, whole = [END - timedelta(days=back) for back in range(6, 0, -1)], [], []
    for name, days in (("two months", 61), ("four years", 1461)):
        fleet_file = write_farm(_farm(turbines=2, days=days + 6, samples=SHORT), folder / name)
        daily = sorted(_apart(_runs, fleet_file, "daily", ends)[1:], key=lambda cost: cost.seconds)
        flows.append(daily[len(daily) // 2])
        whole.append(_cost(_windcm, "run", fleet_file, "--until", END.isoformat()))
        yield f"a day of 2 turbines, after {name}", str(flows[-1]), ""
        yield "the same by `windcm run`", str(whole[-1]), ""
    yield "four years over two months, start-up aside", _ratios(flows[1], flows[0]), "≤ 1.5"
    yield "four years over two months, by `windcm run`", _ratios(whole[1], whole[0]), "≤ 1.5"


def fleet(folder: Path) -> Iterator[Line]:
    costs = []
    for turbines in (10, 100):
        fleet_file = write_farm(_farm(turbines, days=31, samples=SHORT), folder / str(turbines))
        whole, day = _apart(_runs, fleet_file, "daily", [END - timedelta(days=1), END])
        costs.append((whole, day))
        yield f"30 days of {turbines} turbines", f"{whole}; {whole.peak_mb:.0f} MB", "< 2,000 MB"
        yield f"one more day of {turbines} turbines", str(day), ""
    (few, few_day), (many, many_day) = costs
    yield "100 over 10 turbines, 30 days", _ratios(many, few), "≤ 11"
    yield "100 over 10 turbines, one more day", _ratios(many_day, few_day), "≤ 11"
    yield "100 over 10 turbines, peak memory", f"{many.peak_mb / few.peak_mb:.2f}", "≤ 1.5"


def storage(folder: Path) -> Iterator[Line]:
    if not (data := os.environ.get("WINDCM_DATA")):
        yield "stored waveforms over gzipped IMS files", "needs WINDCM_DATA", "≤ 1"
        return
    source = Path(data, "ims").absolute()
    _windcm("run", source / "fleet.yaml", "--stage", "ingest", "--workspace", folder)
    stored, packed = _megabytes(folder / "tables/waveforms"), _megabytes(source / "snapshots")
    measured = f"{stored / packed:.2f} ({stored:.1f} MB over {packed:.1f} MB)"
    yield "stored waveforms over gzipped IMS files", measured, "≤ 1"


def commands(folder: Path) -> Iterator[Line]:
    fleet_file = write_farm(_farm(turbines=2, days=2, samples=SHORT), folder)
    _windcm("run", fleet_file)
    for arguments in (["--help"], ["status", fleet_file]):
        log = _windcm(*arguments, python=("-X", "importtime"))
        heavy = {line.split("|")[-1].strip() for line in log.splitlines()} & {"prefect", "mlflow"}
        seconds = statistics.median(_cost(_windcm, *arguments).seconds for _ in range(3))
        measured = f"{seconds:.2f} s; imports {' and '.join(sorted(heavy)) or 'neither'}"
        yield f"`{arguments[0]}`", measured, "neither Prefect nor MLflow"


BENCHMARKS = {run.__name__: run for run in (backfill, threads, increment, fleet, storage, commands)}


def _farm(turbines: int, days: int, samples: int = 16_384) -> Farm:
    names = tuple(Turbine(f"T{number:03d}") for number in range(turbines))
    return Farm(names, days, seed=7, start=END - timedelta(days=days - 0.5), samples=samples)


def _apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _runs(
    fleet_file: Path, flow: str, ends: list[datetime | None], threads: int | None = None
) -> list[Cost]:
    """The cost of a flow up to each of `ends` in turn."""
    if threads:
        os.environ["PREFECT_TASKS_RUNNER_THREAD_POOL_MAX_WORKERS"] = str(threads)
    from flows import daily, stages
    from tasks.mlflow.tracking import Tracking

    messages.quiet = True
    with tempfile.TemporaryDirectory() as scratch:
        daily.daily(str(write_farm(_farm(turbines=1, days=2), Path(scratch))))
    Tracking.open(fleet_file.parent / "workspace", "start-up")
    spent: dict[str, float] = {}

    def timed(name: str, stage: Callable[..., None]) -> Callable[..., None]:
        return lambda *arguments: spent.update({name: _cost(stage, *arguments).seconds})

    for name in STAGES:
        setattr(stages, name, timed(name, getattr(stages, name)))
    costs = []
    for end in ends:
        costs.append(_cost(getattr(daily, flow), str(fleet_file), None, *filter(None, [end])))
        costs[-1].stages = dict(spent)
    return costs


def _bare_indicators(farm: Farm) -> Cost:
    """Nothing but `compute_indicators`, on every core, of waveforms that are already in memory."""
    from cm_core.indicators import compute_indicators

    def compute(snapshot: Any) -> None:
        compute_indicators(snapshot.waveform, shaft_rpm=snapshot.rpm)

    every = (snapshot for turbine in farm.turbines for snapshot in snapshots(farm, turbine.name))
    costs: list[Cost] = []
    with threadpool_limits(1), ThreadPoolExecutor(CORES) as pool:
        while some := list(islice(every, 1000)):
            if not costs:
                list(pool.map(compute, some[:8]))
            costs.append(_cost(lambda: list(pool.map(compute, some))))
    return Cost(sum(c.seconds for c in costs), sum(c.cpu_seconds for c in costs), costs[-1].peak_mb)


def _cost(function: Callable[..., object], *arguments: object) -> Cost:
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


def _ratios(cost: Cost, peer: Cost) -> str:
    return (
        f"{cost.seconds / peer.seconds:.2f}; by CPU time {cost.cpu_seconds / peer.cpu_seconds:.2f}"
    )


def _windcm(*arguments: object, python: tuple[str, ...] = ()) -> str:
    command = [sys.executable, *python, "-c", "from flows.cli import main; main()"]
    command += map(str, arguments)
    return subprocess.run(command, check=True, capture_output=True, text=True).stderr


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
