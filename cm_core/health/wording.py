"""Reasons as sentences, for the tables, the report and messages."""

from collections.abc import Iterable

from cm_core.health.reasons import Cause, Driver, Reason, Remark, RemarkKind
from cm_core.health.watchlist import watched_as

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
    "explained": "The fault of {subject}, on the same channel, explains it.",
    "echo": "This may be an echo of {subject}, which showed the same fault rate first.",
    "like_sisters": "Like its sisters.",
    "replaced": "Replaced: learning a new baseline.",
    "found_sound": "The alarm was found false.",
    "unscored": "{detail}",
    "sensor": "Sensor {subject}: {detail}.",
    "silent": "No snapshot{from_subject} since {time:%Y-%m-%d %H:%M} UTC.",
    "unheard": "No snapshot yet.",
    "skipped": "Every snapshot after {time:%Y-%m-%d %H:%M} UTC was skipped. {detail}",
    "unmeasured": "What raised it is no longer measured, so it cannot clear by itself.",
    "lost_speed": "It is scored without the speed that it used to have, so less sharply.",
}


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
    return " ".join(
        _REMARKS[each.kind].format(
            **vars(each), from_subject=each.subject and f" from {each.subject}"
        )
        for each in remarks
    )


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
