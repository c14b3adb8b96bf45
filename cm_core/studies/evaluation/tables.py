"""An evaluation, laid out for a terminal."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table

Document = dict[str, Any]

DETECTORS = {"windcm": "windcm", "rms_3_sigma": "RMS 3σ", "mahalanobis": "Mahalanobis"}
ESTIMATORS = {"leave_one_out": "one life out", "svr": "SVR"}
# Each figure's key, its label and its format.
DETECTION_FIGURES = (
    ("detected", "Failures detected", "d"),
    ("missed", "Failures missed", "d"),
    ("median_lead_days", "Median lead time, days", ".1f"),
    ("false_alarms", "False alarms", "d"),
    ("component_years", "Component-years", ".2f"),
    ("false_alarms_per_component_year", "False alarms per component-year", ".2f"),
    ("acted_on", "Alarms ended by a repair", "d"),
    ("unresolved", "Alarms still open", "d"),
    ("flagged_share_of_running_lives", "Snapshots flagged, running lives", ".1%"),
)
LIFE_FIGURES = (
    ("lives", "Lives", "d"),
    ("error_factor", "Error factor", ".2f"),
    ("falls", "Lives in which it falls", ".0%"),
    ("width", "Width, p90 over p10", ".1f"),
    ("estimated", "Snapshots with an estimate", ".0%"),
    ("coverage", "Truth in p10–p90", ".0%"),
    ("coverage_at_first_warning", "  at the first warning", ".0%"),
    ("failed_before_p10", "Failed before p10", ".0%"),
    ("interval_score_days", "Interval score, days", ".1f"),
    ("median_relative_error", "Median relative error", ".0%"),
    ("alpha_lambda", "α-λ accuracy", ".0%"),
    ("phm_score", "PHM 2012 score", ".2f"),
)
RANK_FIGURES = ("monotonicity", "trendability", "prognosability")
RANKS_SHOWN = 10


def sections(found: Document) -> Iterator[RenderableType]:
    yield _side_by_side("Alarms", DETECTION_FIGURES, DETECTORS, found["detection"])
    for failure in found["failures_without_data"]:
        yield (
            f"Not counted: the failure of {failure['turbine']} {failure['component']} on "
            f"{failure['time'][:10]}, which ends no life with a snapshot in it."
        )
    if not found["failures"]:
        yield (
            "No failure is on record, so lead times and remaining life cannot be judged. Add "
            "failures to the events file or with `windcm event`, then run `windcm run` again."
        )
        return
    yield _lead_times(found["failures"])
    names = {name: ESTIMATORS.get(name, name.replace("_", " ")) for name in found["remaining_life"]}
    yield Group(
        _side_by_side("Remaining life", LIFE_FIGURES, names, found["remaining_life"]),
        "Over snapshots at warning or worse, averaged by life. The last four columns learn from "
        "all other failures. A lower interval score is better; coverage should be near 80%.",
    )
    yield from (_ranking(kind) for kind in found["indicator_ranking"] if kind["indicators"])
    if found["retrospective_svr"]["results"]:
        yield Group(_retrospective(found), found["retrospective_svr"]["note"])


def _side_by_side(
    title: str, figures: Sequence[tuple[str, str, str]], names: dict[str, str], found: Document
) -> RenderableType:
    rows = (
        [label, *(_cell(found[name].get(key), spec) for name in names)]
        for key, label, spec in figures
    )
    return _table(title, ["", *names.values()], rows)


def _lead_times(failures: Sequence[Document]) -> RenderableType:
    rows = (
        [
            f"{failure['turbine']} {failure['component']}",
            failure["time"][:10],
            f"{failure['life_days']:.1f}",
            *(_cell(failure["lead_days"][name], ".1f", "missed") for name in DETECTORS),
        ]
        for failure in failures
    )
    return _table("Lead time, days", ["", "failed", "life", *DETECTORS.values()], rows)


def _ranking(kind: Document) -> RenderableType:
    rows = (
        [rank["indicator"], *(_cell(rank[figure], ".2f") for figure in RANK_FIGURES)]
        for rank in kind["indicators"][:RANKS_SHOWN]
    )
    title = f"Indicators that followed damage best: {kind['turbine_type']} {kind['component']}"
    return _table(title, ["", *RANK_FIGURES], rows)


def _retrospective(found: Document) -> RenderableType:
    rows = (
        [
            f"{row['turbine']} {row['component']}",
            row["indicator"],
            f"{row['trained_share']:.0%}",
            f"{row['rmse_days']:.1f}",
            f"{row['rmse_share_of_life']:.0%}",
        ]
        for row in found["retrospective_svr"]["results"]
    )
    headers = ["", "indicator", "trained on", "RMS error, days", "of the life"]
    return _table("The retrospective SVR study of Saidi et al.", headers, rows)


def _table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> RenderableType:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, header in enumerate(headers):
        table.add_column(header, justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return Group(title, table)


def _cell(value: float | None, spec: str, missing: str = "–") -> str:
    return missing if value is None else format(value, spec)
