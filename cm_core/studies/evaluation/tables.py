"""An evaluation, as tables of text, for the terminal and the page alike."""

from collections.abc import Iterator, Sequence
from typing import Any

from cm_core.report.sheet import Sheet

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
THRESHOLD_FIGURES = (
    *((f"{state}_ratio", f"{state}_ratio", "g") for state in ("watch", "warning", "alarm")),
    *DETECTION_FIGURES[:3],
    ("least_lead_days", "Least lead time, days", ".1f"),
    *(figure for figure in DETECTION_FIGURES[3:] if figure[0] != "component_years"),
)
LIFE_FIGURES = (
    ("lives", "lives", "d"),
    ("error_factor", "error factor", ".2f"),
    ("coverage", "coverage", ".0%"),
    ("coverage_when_near", "when near", ".0%"),
    ("width", "p90 / p10", ".1f"),
    ("estimated", "estimated", ".0%"),
)
OTHER_LIFE_FIGURES = (
    ("falls", "falls", ".0%"),
    ("coverage_at_first_warning", "first held", ".0%"),
    ("failed_before_p10", "before p10", ".0%"),
    ("interval_score_days", "interval score", ".1f"),
    ("median_relative_error", "error", ".0%"),
    ("alpha_lambda", "α-λ", ".0%"),
    ("phm_score", "PHM 2012", ".2f"),
)
RANK_FIGURES = ("monotonicity", "trendability", "prognosability")
RANKS_SHOWN = 10


def estimator_label(name: str) -> str:
    return ESTIMATORS.get(name, name.replace("_", " "))


def sheets(found: Document) -> Iterator[Sheet | str]:
    yield _alarms(found["detection"])
    if found.get("thresholds"):
        yield _thresholds(found["thresholds"])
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
    yield _by_estimator(
        "remaining_life",
        "Remaining life",
        LIFE_FIGURES,
        found["remaining_life"],
        "Over snapshots at warning or worse, averaged by life. Only the first row is what was "
        "said at the time: the others learn from all other failures, later ones too. An error "
        "factor of 2 is half or double the truth. Coverage should be near 80%, also when the "
        "failure is said to be near: a median of 14 days or less.",
    )
    yield from map(_chances, found["chances"])
    yield _by_estimator(
        "other_figures",
        "Remaining life, by other figures",
        OTHER_LIFE_FIGURES,
        found["remaining_life"],
    )
    yield from (_ranking(kind) for kind in found["indicator_ranking"] if kind["indicators"])
    if found["retrospective_svr"]["results"]:
        yield _retrospective(found["retrospective_svr"])


def _alarms(found: Document) -> Sheet:
    rows = [
        [label, *(_cell(found[name].get(key), spec) for name in DETECTORS)]
        for key, label, spec in DETECTION_FIGURES
    ]
    return Sheet("detection", "Alarms", ["", *DETECTORS.values()], rows)


def _thresholds(trials: Sequence[Document]) -> Sheet:
    rows = [
        [label, *(_cell(trial[key], spec) for trial in trials)]
        for key, label, spec in THRESHOLD_FIGURES
    ]
    headings = ["yours" if trial["factor"] == 1 else f"× {trial['factor']:g}" for trial in trials]
    note = (
        "Each column is what a run gives with those three ratios under `alarms`. A low threshold "
        "can keep one alarm open for good, which looks like long notice and no false alarm: read "
        "the last two rows too."
    )
    return Sheet("thresholds", "Notice against false alarms", ["", *headings], rows, note)


def _by_estimator(
    key: str, title: str, figures: Sequence[tuple[str, str, str]], found: Document, note: str = ""
) -> Sheet:
    rows = [
        [estimator_label(name), *(_cell(own.get(figure), spec) for figure, _, spec in figures)]
        for name, own in found.items()
    ]
    return Sheet(key, title, ["", *(label for _, label, _ in figures)], rows, note)


def _chances(found: Document) -> Sheet:
    rows = [
        [
            f"{100 * band['from']:.0f} to {band['to']:.0%}",
            *(f"{band[key]:.0%}" for key in ("stated", "came_true")),
            *(str(band[key]) for key in ("snapshots", "lives")),
        ]
        for band in found["bands"]
    ]
    note = (
        f"Brier skill: {_cell(found['brier_skill'], '.2f')}, where 1 is perfect and 0 is no better "
        "than one constant chance. Only lives that failed are judged."
    )
    title = f"Stated chance of failure within {found['horizon_days']:g} days"
    return Sheet("chances", title, ["", "stated", "came true", "snapshots", "lives"], rows, note)


def _lead_times(failures: Sequence[Document]) -> Sheet:
    rows = [
        [
            f"{failure['turbine']} {failure['component']}",
            failure["time"][:10],
            f"{failure['life_days']:.1f}",
            *(_cell(failure["lead_days"][name], ".1f", "missed") for name in DETECTORS),
        ]
        for failure in failures
    ]
    return Sheet("failures", "Lead time, days", ["", "failed", "life", *DETECTORS.values()], rows)


def _ranking(kind: Document) -> Sheet:
    rows = [
        [rank["indicator"], *(_cell(rank[figure], ".2f") for figure in RANK_FIGURES)]
        for rank in kind["indicators"][:RANKS_SHOWN]
    ]
    title = f"Indicators that followed damage best: {kind['turbine_type']} {kind['component']}"
    return Sheet("indicator_ranking", title, ["", *RANK_FIGURES], rows)


def _retrospective(found: Document) -> Sheet:
    rows = [
        [
            f"{row['turbine']} {row['component']}",
            row["indicator"],
            f"{row['trained_share']:.0%}",
            f"{row['rmse_days']:.1f}",
            f"{row['rmse_share_of_life']:.0%}",
        ]
        for row in found["results"]
    ]
    headers = ["", "indicator", "trained on", "RMS error, days", "of the life"]
    title = "The retrospective SVR study of Saidi et al."
    return Sheet("retrospective_svr", title, headers, rows, found["note"])


def _cell(value: float | None, spec: str, missing: str = "–") -> str:
    return missing if value is None else format(value, spec)
