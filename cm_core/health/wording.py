"""Reasons as sentences, for the tables, the report and messages."""

import json
from collections.abc import Iterable

from cm_core.health.reasons import Cause, Driver, Reason, Remark, RemarkKind
from cm_core.health.watchlist import watched_as
from cm_core.records import Row

DRIVERS_IN_WORDS = 3

_CAUSES = {
    "own_past": "Above its baseline: {drivers}.",
    "sisters": "Above its sister turbines: {drivers}.",
    "creep": "Creeping up for months, since its first baseline: {drivers}.",
    "zones": "In level zone {subject}: {drivers}.",
    "lines": "The envelope spectrum shows the lines of a fault at the {subject} order.",
}
_OTHER_CAUSE = "Raised by {source}: {drivers}."

_REMARKS: dict[RemarkKind, str] = {
    "fleet_wide": "Most sister turbines have changed in the same way.",
    "level_alone": "So far: level rising, no impacts.",
    "explained": "The fault of {subject}, on the same channel, explains it.",
    "echo": "This may be an echo of {subject}, which showed the same fault rate first.",
    "like_sisters": "Like its sisters.",
    "replaced": "Replaced: learning a new baseline.",
    "found_sound": "The alarm was found false.",
    "unscored": "{detail}",
    "sensor": "Sensor {subject}: {detail}.",
    "silent": "No snapshot{from_subject} since {time:%Y-%m-%d %H:%M} UTC.",
    "unheard": "No snapshot yet.",
    "skipped": "Every snapshot after {time:%Y-%m-%d %H:%M} UTC was skipped.",
    "unmeasured": "What raised it is no longer measured, so it cannot clear by itself.",
    "lost_speed": "It is scored without the speed that it used to have, so less sharply.",
}

_UNSCORED = {
    "parked": "Parked or idling, at {rpm:.4g} rpm.",
    "vibrating": "Parked or idling, at {rpm:.4g} rpm. Yet it vibrates as if running: check the "
    "speed signal.",
    "transient": "Transient: the speed changed by {figure:.0%}.",
    "almost_silent": "Almost silent: probably parked.",
    "no_values": "None of the indicators that show damage, such as rms, has a value.",
    "other_indicators": "It has none of the indicators that its baseline was learned from.",
    "unknown_conditions": "Outside the learned conditions, at {conditions}.",
    "no_speed": "The speed is not known.",
    "learning": "Learning its baseline: {progress}.",
    "learning_anew": "Learning its baseline anew, as the sample rate, length, speed input or a "
    "setting changed: {progress}.",
}
_SENSOR_FAULTS = {
    "flat": "flat signal",
    "repeated": "repeated recording",
    "clipped": "clipped signal",
    "drop_outs": "drop-outs",
    "drifting_offset": "drifting offset",
    "gain": "gain changed by ×{figure:.2g}",
    "stuck_values": "stuck feed, whose values repeat to the last digit",
    "stuck_speed": "stuck speed, which repeats to the last digit; check the speed signal",
    "vibrating": "it vibrates as if running while the speed reads zero; check the speed signal",
    "transient": "its speed is never steady; check the speed signal",
    "almost_silent": "almost no signal, unless the machine had stopped",
    "no_values": "it gives no values",
    "other_indicators": "it no longer gives the indicators of its baseline; if its export has "
    "changed for good, record a sensor_change",
    "no_speed": "its speed is no longer given; check the speed signal",
}


def worded(reason: Reason) -> Row:
    """The columns `reason` and `drivers`."""
    drivers = reason.cause and json.dumps(list(map(vars, reason.cause.drivers)))
    return {"reason": reason_in_words(reason) or None, "drivers": drivers}


def reason_in_words(reason: Reason) -> str:
    return " ".join(filter(None, (finding_in_words(reason), cautions_in_words(reason))))


def finding_in_words(reason: Reason) -> str:
    """The cause or, where there is none, the remarks."""
    if reason.cause is None:
        return remarks_in_words(reason.remarks)
    return ("Held from earlier snapshots. " if reason.is_held else "") + _cause(reason.cause)


def cautions_in_words(reason: Reason) -> str:
    """What to weigh before believing the cause."""
    return remarks_in_words((*reason.cause.cautions, *reason.remarks)) if reason.cause else ""


def remarks_in_words(remarks: Iterable[Remark]) -> str:
    """Channels that have the same to say say it once."""
    return " ".join(dict.fromkeys(map(_remark, remarks)))


def sensor_fault_in_words(remark: Remark) -> str:
    return _SENSOR_FAULTS[remark.detail].format(**remark.figures)


def _remark(remark: Remark) -> str:
    detail = remark.detail  # Release 2 stored this as a sentence, and with no figures.
    if remark.figures:
        detail = sensor_fault_in_words(remark) if remark.kind == "sensor" else _unscored(remark)
    subjects = {
        "subject": remark.subject,
        "from_subject": remark.subject and f" from {remark.subject}",
    }
    return _REMARKS[remark.kind].format(detail=detail, time=remark.time, **subjects)


def _unscored(remark: Remark) -> str:
    figures = remark.figures
    have, needed = figures.get("figure", 0), figures["needed"]
    progress = (
        f"{have:.0f} of {needed:.0f} snapshots" if have <= needed else "no fit has passed its check"
    )
    units = {"rpm": "rpm", "power_kw": "kW"}
    conditions = " and ".join(f"{figures[key]:.4g} {units[key]}" for key in units if key in figures)
    return _UNSCORED[remark.detail].format(**figures, progress=progress, conditions=conditions)


def _cause(cause: Cause) -> str:
    return _CAUSES.get(cause.source, _OTHER_CAUSE).format(
        source=cause.source.replace("_", " "),
        subject=cause.subject.replace("_", "-"),
        drivers=", ".join(map(_driver, cause.drivers[:DRIVERS_IN_WORDS])),
    )


def _driver(driver: Driver) -> str:
    watched, value, expected = watched_as(driver.indicator), driver.value, driver.expected
    if driver.sigmas is None:
        return f"{watched.label} {value:.3g} over its limit of {expected:.3g}"
    if watched.shift:
        size = f"{value:.2f} for {expected:.2f}"
    elif value >= 2 * expected:
        size = f"×{value / expected:.1f}"
    else:
        size = f"{value / expected - 1:+.0%}".replace("%", " %")
    return f"{watched.label} {size} ({driver.sigmas:+.0f} σ)"
