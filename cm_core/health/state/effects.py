"""The one module that acts on the table of transitions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from cm_core.config import Component
from cm_core.config.resolved import ComponentSettings
from cm_core.health.assessor import Assessor
from cm_core.health.block import microseconds
from cm_core.health.evidence.stretch import Excuses
from cm_core.health.life.outlook import Outlook, after_failure
from cm_core.health.quality.checks import QualityCheck
from cm_core.health.reasons import Reason, Remark
from cm_core.health.state.alarms import Episode, Episodes
from cm_core.health.state.latch import Latch
from cm_core.health.state.states import NORMAL, RAISED
from cm_core.health.state.transitions import TRANSITIONS, Transition
from cm_core.health.state.vote import FaultVote
from cm_core.records import Event

if TYPE_CHECKING:
    from cm_core.health.state.standing import Standing

Turbine = Mapping[str, ComponentSettings]


def fire(
    trigger: str,
    episodes: Episodes,
    time: int,
    reason: Reason = Reason(),
    *,
    fault: str | None = None,
    by: str | None = None,
) -> None:
    """Close, and then open or keep open, the alarms that the table says."""
    transition = TRANSITIONS[trigger]
    for kind in transition.closes:
        if ended := episodes.open.pop(kind, None):
            ended.closed, ended.closed_by = time, by or transition.closed_by or trigger
            episodes.closed.setdefault(kind, []).append(ended)
    if opens := transition.opens:
        severity = transition.state or "warning"
        episode = episodes.open.setdefault(opens, Episode(opens, time, reason, severity))
        episode.fault = fault
        if opens != "damage":  # Damage keeps its first evidence; these say what is wrong now.
            episode.reason = reason
        if severity == "alarm" != episode.severity:
            episode.severity, episode.escalated, episode.reason = severity, time, reason


def in_effect(event: Event, parts: Mapping[str, Component]) -> list[Event]:
    """The event for each component that it happens to. One that changes nothing is left out."""
    transition = TRANSITIONS[event.kind]
    if transition == Transition() or event.component not in parts:
        return []
    names = _sharing(event, parts) if transition.neighbours == "included" else [event.component]
    return [replace(event, component=name, note="") for name in names]


def apply_to_baselines(event: Event, assessors: Mapping[str, Assessor], turbine: Turbine) -> None:
    transition, own = TRANSITIONS[event.kind], assessors[event.component]
    if transition.neighbours == "relieved":
        shared = turbine[event.component].component.channels
        for other in assessors.values():
            for name in other.channels.keys() & shared:
                other.channels[name].learner.forget_damage()
    if transition.baseline == "discarded":
        own.channels = {}
    for channel in own.channels.values() if transition.baseline else ():
        if transition.baseline == "relearned":
            channel.learner.start_anew()
        else:
            channel.learner.accept_as_healthy(
                channel.quality.gain.step, turbine[event.component].alarms
            )
        channel.quality = QualityCheck()


def apply_to_states(
    event: Event, standings: Mapping[str, "Standing"], outlook: Outlook, turbine: Turbine
) -> None:
    transition, own, time = (
        TRANSITIONS[event.kind],
        standings[event.component],
        microseconds(event.time),
    )
    if transition.neighbours == "relieved":
        for name in _sharing(event, {name: each.component for name, each in turbine.items()}):
            standings[name].latch.expect_clearing()
    own.arrivals.wait_until(time, own.episodes, turbine[event.component].alarms)
    fire(event.kind, own.episodes, time)
    _apply_to_life(transition, own, outlook, event)
    if transition.baseline:
        own.arrivals.checks, own.arrivals.faults = {}, {}
        own.past.deviations, own.past.weeks = {}, {}
    if transition.renews_baseline:
        own.past.baseline, own.past.setups = None, []
    if transition.state == "held":
        own.latch.hold()
    elif transition.state:
        own.latch, own.vote, own.cause = Latch(), FaultVote(), None
        if transition.remark and (transition.renews_baseline or own.status.state in RAISED):
            version = None if transition.renews_baseline else own.status.score["model_version"]
            own.status.announce(time, transition.state, Remark(transition.remark), version)


def _apply_to_life(transition: Transition, own: "Standing", outlook: Outlook, event: Event) -> None:
    time, excuses = microseconds(event.time), own.past.excuses
    if transition.life in ("failed", "renewed"):
        outlook.end_life(event, failed=transition.life == "failed")
    # What failed before monitoring began has been replaced since, whether or not that was logged.
    if transition.life == "failed" and own.past.last_snapshot is not None:
        own.failed, own.arrivals.is_awaited = own.failed or time, False
        own.status.score |= after_failure(own.status.score)
    elif transition.life == "renewed":
        own.failed, own.past.excuses = None, Excuses()
        own.arrivals.await_from(time)
    elif transition.life == "sound":
        outlook.forget_onset(event)
        was_raised = excuses.unlike_sisters or own.latch.level > NORMAL
        own.past.excuses = Excuses(was_raised, own.vote.fault or excuses.fault)


def _sharing(event: Event, parts: Mapping[str, Component]) -> Iterable[str]:
    channels = set(parts[event.component].channels)
    return (name for name, part in parts.items() if channels & set(part.channels))
