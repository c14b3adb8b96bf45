"""A component's page: the evidence that an analyst wants before sending anyone up."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cm_core.config import Fleet
from cm_core.config.in_words import origin_in_words, written
from cm_core.config.resolved import in_force
from cm_core.diagnosis import Diagnosis
from cm_core.health.watchlist import watched_as
from cm_core.indicators import INDICATORS
from cm_core.indicators.registry import WATCHED_OF_GEARS
from cm_core.report.charts import trends
from cm_core.report.drawing import Link
from cm_core.report.findings import RAISED, Finding
from cm_core.report.history import VALUE, History
from cm_core.report.news import look_of
from cm_core.report.page import PLOTLY_FILE, Figure, plain, render
from cm_core.report.recordings import Archive
from cm_core.report.sisters import SISTERS_FILE, sisters_trace
from cm_core.report.vibration import vibration
from cm_core.report.words import capital, is_simulated
from cm_core.store import Row, Store, month_of

MOST_INDICATORS, LEADING_DRIVERS = 5, 3
# What an analyst looks at when nothing in particular has risen.
USUAL_INDICATORS = ("rms", "kurtosis", "envelope_rms", "crest_factor", "sk_mean")
BASELINE_COLUMNS = ("component", "time", "model_version", "trained_from", "trained_to", "snapshots")


@dataclass(frozen=True)
class ShownIndicator:
    """One channel's indicator, as the page names it."""

    channel: str
    name: str
    tell_channel: bool

    @property
    def key(self) -> str:
        return f"{self.channel}:{self.name}"

    @property
    def title(self) -> str:
        return capital(watched_as(self.name).label) + (
            f", {self.channel}" if self.tell_channel else ""
        )

    @property
    def unit(self) -> str:
        if self.name in INDICATORS:
            return INDICATORS[self.name].unit
        if self.name == "mesh_rms":
            return "m/s²"
        return "× floor" if self.name.endswith("_line") else ""


def component_page(
    fleet: Fleet,
    archive: Archive,
    finding: Finding,
    history: History,
    events: Sequence[Row],
    drivetrain: Sequence[list[Link]] = (),
) -> str:
    status, clock = finding.status, finding.clock
    part = fleet.components(finding.turbine)[finding.component]
    channels = part.channels
    drivers = _parsed(status["drivers"], []) if finding.condition in RAISED else []
    evidence = _parsed(status["fault_evidence"], {}) if finding.condition in RAISED else {}
    diagnosis = Diagnosis.from_dict(evidence) if evidence else None
    lead = evidence.get("channel") if finding.fault else None
    lead = lead or next((driver["channel"] for driver in drivers), channels[0])
    baseline = _baseline(archive.store, finding, history)
    vibrations = [
        vibration(
            fleet,
            archive,
            finding,
            history,
            channel,
            baseline,
            diagnosis if channel == evidence.get("channel") else None,
        )
        for channel in sorted(channels, key=lambda channel: channel != lead)
    ]
    driving = [ShownIndicator(d["channel"], d["indicator"], len(channels) > 1) for d in drivers]
    shown = _shown(
        history, driving, ShownIndicator(lead, "rms", len(channels) > 1), status["fault"]
    )
    return _render(
        "component.html",
        fleet,
        finding,
        novelty=trends.novelty_chart(history, events, clock),
        drivers=list(zip(driving, drivers, strict=True)),
        indicators=[(one, _chart(fleet, finding, history, one)) for one in shown],
        has_sisters=len(fleet.turbines_of(fleet.turbines[finding.turbine].type)) > 1,
        life=trends.life_chart(history, finding.act_by, status["failed"], clock),
        life_basis=(status["rul_basis"] or "").partition(":")[2].strip() or status["rul_basis"],
        chances=sorted((float(d), p) for d, p in _parsed(status["failure_chances"], {}).items()),
        diagnosis=diagnosis,
        vibrations=[one for one in vibrations if one],
        ise=_ise_trend(finding, history, ShownIndicator(lead, "ise_mean", False)),
        baseline=baseline,
        channels=channels,
        bearing=part.bearing,
        drivetrain=drivetrain,
        ratio=part.speed_ratio,
        settings=_settings(fleet, finding),
        events=events,
        alarms=[(alarm, look_of(alarm)) for alarm in reversed(finding.alarms)],
    )


def stand_in_page(fleet: Fleet, finding: Finding, problem: str) -> str:
    """The finding alone, where its evidence cannot be drawn. Old charts would mislead."""
    return _render("finding.html", fleet, finding, problem=problem)


def _render(template: str, fleet: Fleet, finding: Finding, **context: Any) -> str:
    return render(
        template,
        title=finding.name,
        plotly_src=f"../{PLOTLY_FILE}",
        sisters_src=SISTERS_FILE,
        fleet=fleet,
        finding=finding,
        status=finding.status,
        clock=finding.clock,
        simulated=is_simulated(fleet),
        **context,
    )


def _settings(fleet: Fleet, finding: Finding) -> list[tuple[str, str, str]]:
    """Each key in force, with its value and origin. Those that were set come first."""
    found = sorted(
        in_force(fleet, finding.turbine, finding.component),
        key=lambda each: each.origin == "default",
    )
    return [
        (key, written(value), origin_in_words(fleet, finding.turbine, origin))
        for key, value, origin in found
    ]


def _parsed(text: str | None, otherwise: Any) -> Any:
    return (json.loads(text) if text else None) or otherwise


def _shown(
    history: History, driving: list[ShownIndicator], rms: ShownIndicator, fault: str | None
) -> list[ShownIndicator]:
    """The leading drivers, then what they do not show: they are often five views of one level."""
    usual = (*(each.name for each in WATCHED_OF_GEARS), f"{fault}_line", *USUAL_INDICATORS)
    others = [replace(rms, name=name) for name in usual]
    wanted = dict.fromkeys([*driving[:LEADING_DRIVERS], *others, *driving])
    return [one for one in wanted if _has(history, one)][:MOST_INDICATORS]


def _has(history: History, indicator: ShownIndicator) -> bool:
    column = VALUE + indicator.key
    return column in history and not np.isnan(history.assessed[column]).all()


def _chart(fleet: Fleet, finding: Finding, history: History, indicator: ShownIndicator) -> Figure:
    sisters = sisters_trace(fleet, finding.turbine, finding.component, indicator.key)
    title = plain(indicator.unit or "no unit")
    return trends.indicator_chart(history, indicator.key, title, finding.clock, sisters)


def _ise_trend(finding: Finding, history: History, ise: ShownIndicator) -> Figure | None:
    if not _has(history, ise):
        return None
    figure = trends.indicator_chart(history, ise.key, "Mean ISE (Hart)", finding.clock)
    return trends.with_flags(figure, history, ise.key)


def _baseline(store: Store, finding: Finding, history: History) -> Row | None:
    """The row of the baseline in use. It took effect shortly before its first score."""
    version = finding.status["model_version"]
    is_scored = history["model_version"] == version
    if version is None or not is_scored.any():
        return None
    first = month_of(history.time_at(is_scored.argmax()))
    for month in reversed([m for m in store.baselines.months(finding.turbine) if m <= first]):
        for row in store.baselines.part(finding.turbine, month).rows(BASELINE_COLUMNS):
            if (row["component"], row["model_version"]) == (finding.component, version):
                return row
    return None
