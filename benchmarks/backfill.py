"""A backfill of waveforms against the work that it cannot avoid."""

import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.measuring import (
    CORES,
    Cost,
    Line,
    apart,
    cost_of,
    flow_costs,
    ratios,
    sound_farm,
    windcm,
)
from cm_core.config import load_fleet
from cm_core.simulate import Farm, snapshots, write_farm


def backfill(folder: Path) -> Iterator[Line]:
    farm = sound_farm(turbines=5, days=250)
    fleet_file = write_farm(farm, folder)
    [whole] = apart(flow_costs, fleet_file, "daily", [None])
    bare = apart(_bare_calculations, farm, fleet_file)
    yield "indicators and diagnoses of 5,000 snapshots in memory", str(bare), ""
    yield "backfill of their files", f"{whole}; {whole.peak_mb:.0f} MB", ""
    yield "backfill over indicators and diagnoses", ratios(whole, bare), "≤ 1.3"


def threads(folder: Path) -> Iterator[Line]:
    fleet_file, costs = write_farm(sound_farm(turbines=4, days=125), folder), []
    apart(flow_costs, fleet_file, "ingest", [None])
    for count in (1, 2):
        shutil.rmtree(folder / "workspace/tables/features", ignore_errors=True)
        costs += apart(flow_costs, fleet_file, "features", [None], count)
    yield (
        "feature stage, two threads over one",
        f"{costs[0].seconds / costs[1].seconds:.2f}",
        "≥ 1.6",
    )


def storage(folder: Path) -> Iterator[Line]:
    if not (data := os.environ.get("WINDCM_DATA")):
        yield "stored waveforms over gzipped IMS files", "needs WINDCM_DATA", "≤ 1"
        return
    source = Path(data, "ims").absolute()
    windcm("run", source / "fleet.yaml", "--stage", "ingest", "--workspace", folder)
    stored, packed = _megabytes(folder / "tables/waveforms"), _megabytes(source / "snapshots")
    measured = f"{stored / packed:.2f} ({stored:.1f} MB over {packed:.1f} MB)"
    yield "stored waveforms over gzipped IMS files", measured, "≤ 1"


def _bare_calculations(farm: Farm, fleet_file: Path) -> Cost:
    """Nothing but `compute_indicators` and `diagnose`, on every core, of waveforms in memory."""
    from cm_core.diagnosis import diagnose
    from cm_core.diagnosis.kinds import fault_orders
    from cm_core.indicators import compute_indicators

    parts = load_fleet(fleet_file).components(farm.turbines[0].name).values()
    orders = {channel: fault_orders(part) for part in parts for channel in part.channels}

    def compute(snapshot: Any) -> None:
        compute_indicators(snapshot.waveform, shaft_rpm=snapshot.rpm)
        diagnose(snapshot.waveform, snapshot.rpm, orders[snapshot.channel])

    every = (snapshot for turbine in farm.turbines for snapshot in snapshots(farm, turbine.name))
    costs: list[Cost] = []
    with threadpool_limits(1), ThreadPoolExecutor(CORES) as pool:
        while some := list(islice(every, 1000)):
            if not costs:
                list(pool.map(compute, some[:8]))
            costs.append(cost_of(lambda: list(pool.map(compute, some))))
    return Cost(sum(c.seconds for c in costs), sum(c.cpu_seconds for c in costs), costs[-1].peak_mb)


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
