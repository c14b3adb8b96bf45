"""The whole evaluation of a workspace, as one document that JSON can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from cm_core.config import Fleet
from cm_core.config.resolved import settings_of
from cm_core.errors import StoreError
from cm_core.health.life import ESTIMATORS
from cm_core.store import Store
from cm_core.studies.evaluation import hindsight
from cm_core.studies.evaluation.alarms import DetectorTally, summarise, tally
from cm_core.studies.evaluation.detectors import DETECTORS, detect
from cm_core.studies.evaluation.lives import DAY, read_lives
from cm_core.studies.evaluation.metrics import Figures, calibration, life_figures, mean_figures
from cm_core.studies.evaluation.remaining_life import (
    Estimates,
    Replayed,
    backtest,
    issued_chances,
    replay,
)


@dataclass(frozen=True, eq=False)
class _Failure:
    replayed: Replayed
    tallies: dict[str, DetectorTally]
    estimates: Estimates = field(default_factory=dict)

    @cached_property
    def figures(self) -> dict[str, Figures]:
        true_days = self.replayed.true_days
        found = {name: life_figures(true_days, each) for name, each in self.estimates.items()}
        return {name: figures for name, figures in found.items() if figures}


def evaluate(fleet: Fleet, store: Store) -> dict[str, Any]:
    """Judge what a run wrote against the recorded events. docs/evaluation.md has the keys."""
    tallies, kinds = _read(fleet, store)
    if not tallies:
        raise StoreError(f"{store.folder} holds no scores to evaluate. Run `windcm run` first.")
    rankings = []
    for (type_name, name), alike in kinds.items():
        settings = {own: settings_of(fleet, own)[name].life for own in fleet.turbines_of(type_name)}
        replayed = [failure.replayed for failure in alike]
        for failure, estimates in zip(alike, backtest(settings, replayed), strict=True):
            failure.estimates.update(estimates)
        ranks = hindsight.rank_indicators([found.life for found in replayed])
        rankings.append({"turbine_type": type_name, "component": name, "indicators": ranks})
    failures = [failure for alike in kinds.values() for failure in alike]
    stated = [(failure, issued_chances(failure.replayed.life)) for failure in failures]
    horizons = dict.fromkeys(days for _, own in stated for days in own)
    return {
        "fleet": fleet.name,
        "detection": {name: summarise([life[name] for life in tallies]) for name in DETECTORS},
        "failures": [_describe(failure) for failure in failures],
        "failures_without_data": _unseen(fleet, store, failures),
        "remaining_life": {
            name: mean_figures([f.figures[name] for f in failures if name in f.figures])
            for name in ("as_issued", "leave_one_out", *ESTIMATORS, "straight_line", "no_skill")
        },
        "chances": [
            calibration(
                [(f.replayed.true_days, own[days]) for f, own in stated if days in own], days
            )
            for days in horizons
        ],
        "indicator_ranking": rankings,
        "retrospective_svr": {
            "note": hindsight.RETROSPECTIVE,
            "results": [
                row
                for found in failures
                for row in hindsight.retrospective_svr(found.replayed.life)
            ],
        },
    }


def _read(
    fleet: Fleet, store: Store
) -> tuple[list[dict[str, DetectorTally]], Mapping[tuple[str, str], list[_Failure]]]:
    """Every life's tallies, and the failures by turbine type and component. Of a life that did
    not fail only the tallies are kept, so memory does not grow with the fleet."""
    tallies: list[dict[str, DetectorTally]] = []
    kinds: dict[tuple[str, str], list[_Failure]] = {}
    for turbine in sorted(fleet.turbines):
        for life in read_lives(fleet, store, turbine):
            tallies.append({name: tally(life, seen) for name, seen in detect(fleet, life).items()})
            if life.failure:
                replayed = replay(life, store)
                kind = fleet.turbines[turbine].type, life.component
                kinds.setdefault(kind, []).append(_Failure(replayed, tallies[-1]))
    return tallies, kinds


def _describe(failure: _Failure) -> dict[str, Any]:
    life = failure.replayed.life
    assert life.failure is not None
    return {
        "turbine": life.turbine,
        "component": life.component,
        "time": _iso(life.failure),
        "life_days": (life.failure - life.times[0]) / DAY,
        "lead_days": {name: found.lead_days for name, found in failure.tallies.items()},
        "snapshots_warned": len(failure.replayed.judged),
        "remaining_life": failure.figures,
        "estimates": {"true_days": failure.replayed.true_days, **failure.estimates},
    }


def _unseen(fleet: Fleet, store: Store, failures: list[_Failure]) -> list[dict[str, str]]:
    """Recorded failures that end no life with a snapshot in it, which no detector could see."""
    seen = {failure.replayed.life.ending for failure in failures}
    return [
        {"turbine": event.turbine, "component": event.component, "time": _iso(event.time)}
        for event in store.event_list(set(fleet.turbines))
        if event.kind == "failure" and event not in seen
    ]


def _iso(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")
