"""A look into a maintenance log: which column holds what, and which words need a meaning."""

import re
from typing import get_args

from cm_core.config.text import listing, match_name, name_key
from cm_core.onboarding.findings import Survey, mapping, scalar
from cm_core.onboarding.path_patterns import TURBINE_NAME
from cm_core.onboarding.table_survey import guess_time
from cm_core.readers.sources.events import EVENT_HEADINGS, NOT_DONE, status_columns
from cm_core.readers.sources.tags import tags_in
from cm_core.readers.text.numbers import is_number
from cm_core.readers.text.tables import Table
from cm_core.readers.time.row_times import dated_columns
from cm_core.records import EventKind

_WORK = re.compile(r"(?i)replac|repair|fail|damage|inspect|greas|servic|exchang|tausch|wartung")
_PART = re.compile(r"(?i)compon|part|system|assembl|equipment|bauteil")
_MOST_WORDS = 40


def survey_log(table: Table) -> Survey | None:
    """None unless its rows tell of work on turbines, and hold no measurements."""
    if table.first_rows and not dated_columns(table) and table.first_of(["event"]) is None:
        return None
    words = {at: tags_in(table, at, 5000) for at in range(len(table.headings))}
    found = {what: table.first_of(names) for what, names in EVENT_HEADINGS.items()}
    guessed = {
        "turbine": _most(TURBINE_NAME, words, 0.5),
        "component": next((at for at in words if _PART.search(table.headings[at])), None),
        "event": _most(_WORK, words, 0.2),
    }
    columns = {what: at if found[what] is None else found[what] for what, at in guessed.items()}
    is_plain = None not in (found["turbine"], found["event"])
    has_readings = any(
        len(x) > _MOST_WORDS and is_number(x[0]) and "." in x[0] for x in words.values()
    )
    if not is_plain and (has_readings or None in (columns["turbine"], columns["event"])):
        return None
    guess_time(table, log := Survey("events"))
    for what, at in columns.items():
        if at is not None and found[what] is None:
            question = f"confirm that this column names the {what}"
            log.guesses[f"{what}_column"] = (scalar(table.ref(at)), question)
    for what, known in (("component", ()), ("event", get_args(EventKind))):
        written = [] if (at := columns[what]) is None else words[at]
        if unknown := [x for x in written if not match_name(x, known)]:
            meanings = listing(known) or "one of the components above"
            question = f"for each, {meanings}, or null to leave it out; * stands for any text"
            log.open_keys[f"{what}_names"] = (
                mapping(dict.fromkeys(unknown[:_MOST_WORDS])),
                question,
            )
    for at in status_columns(table, table.other_than(columns.values()))[:1]:
        example = mapping(
            {str(table.ref(at)): [x for x in words[at] if not NOT_DONE.fullmatch(name_key(x))]}
        )
        log.open_keys["where"] = (example, "keep only the words that mean that the work was done")
    return log


def _most(pattern: re.Pattern[str], words: dict[int, list[str]], least: float) -> int | None:
    """The column with the largest share of such words."""
    shares = {
        at: sum(bool(pattern.search(x)) for x in own) / len(own) for at, own in words.items() if own
    }
    return max((at for at in shares if shares[at] >= least), key=shares.__getitem__, default=None)
