"""A scheduled run, as the history and the fleet grow."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from benchmarks.measuring import (
    END,
    SHORT,
    Line,
    apart,
    cost_of,
    flow_costs,
    ratios,
    sound_farm,
    windcm,
)
from cm_core.simulate import write_farm


def increment(folder: Path) -> Iterator[Line]:
    """The median of five days in a warm process, then a sixth day by the command."""
    ends, flows, whole = [END - timedelta(days=back) for back in range(6, 0, -1)], [], []
    for name, days in (("two months", 61), ("four years", 1461)):
        fleet_file = write_farm(sound_farm(turbines=2, days=days + 6, samples=SHORT), folder / name)
        daily = sorted(
            apart(flow_costs, fleet_file, "daily", ends)[1:], key=lambda cost: cost.seconds
        )
        flows.append(daily[len(daily) // 2])
        whole.append(cost_of(windcm, "run", fleet_file, "--until", END.isoformat()))
        yield f"a day of 2 turbines, after {name}", str(flows[-1]), ""
        yield "the same by `windcm run`", str(whole[-1]), ""
    yield "four years over two months, start-up aside", ratios(flows[1], flows[0]), "≤ 1.5"
    yield "four years over two months, by `windcm run`", ratios(whole[1], whole[0]), "≤ 1.5"


def fleet(folder: Path) -> Iterator[Line]:
    costs = []
    for turbines in (10, 100):
        fleet_file = write_farm(
            sound_farm(turbines, days=31, samples=SHORT), folder / str(turbines)
        )
        whole, day = apart(flow_costs, fleet_file, "daily", [END - timedelta(days=1), END])
        costs.append((whole, day))
        yield f"30 days of {turbines} turbines", f"{whole}; {whole.peak_mb:.0f} MB", "< 2,000 MB"
        yield f"one more day of {turbines} turbines", str(day), ""
    (few, few_day), (many, many_day) = costs
    yield "100 over 10 turbines, 30 days", ratios(many, few), "≤ 11"
    yield "100 over 10 turbines, one more day", ratios(many_day, few_day), "≤ 11"
    yield "100 over 10 turbines, peak memory", f"{many.peak_mb / few.peak_mb:.2f}", "≤ 1.5"


def reporting(folder: Path) -> Iterator[Line]:
    """Baselines are retrained once a week, and MLflow then has their models to register."""
    fleet_file = write_farm(sound_farm(turbines=100, days=37), folder)
    ends = [END - timedelta(days=back) for back in (3, 2, 1)]
    _, retraining, usual = apart(flow_costs, fleet_file, "daily", ends)
    for name, day in (("a usual day", usual), ("the day of retraining", retraining)):
        share = sum(day.stages[stage].cpu_seconds for stage in ("log", "report")) / day.cpu_seconds
        yield f"100 turbines, {name}", str(day), ""
        yield "the report's and MLflow's share of its CPU time", f"{share:.2f}", "≤ 0.25"
