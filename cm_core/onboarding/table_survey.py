"""A look into a table: of events, of snapshots in rows, or of SCADA or trends, wide or tall."""

import re
from contextlib import suppress
from itertools import islice

from cm_core.config.layout import LayoutKeys
from cm_core.config.sources import Limits
from cm_core.config.text import listing, name_key
from cm_core.errors import ReadError
from cm_core.indicators import INDICATORS
from cm_core.onboarding.cadence import ADVISED_HOURS, RowPace
from cm_core.onboarding.findings import RATE_QUESTION, UNIT_QUESTION, Survey, mapping, scalar
from cm_core.onboarding.path_patterns import TURBINE_NAME
from cm_core.onboarding.vocabulary import likely_indicator, likely_operating, likely_role
from cm_core.readers.metadata.names import (
    CHANNEL_HEADINGS,
    TURBINE_ENTRIES,
    TURBINE_HEADINGS,
    entry_key,
)
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.other_columns import REMARK
from cm_core.readers.sources.quality import BAD
from cm_core.readers.sources.tags import (
    TAG_HEADINGS,
    VALUE_HEADINGS,
    column_headed,
    tags_in,
)
from cm_core.readers.sources.trend_units import is_level
from cm_core.readers.text.headings import columns_named, heading_unit, split_heading
from cm_core.readers.text.numbers import is_number
from cm_core.readers.text.tables import Table
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.time.row_times import TimeColumn, dated_columns, time_columns

_ROWS_SEEN = 100_000
_MOST_TAGS = 5000
_LIST = re.compile(r"\W*([-+\d.eE]+[,;| ]+){16}")
_UNIT_HEADINGS = ("unit", "units", "uom", "eng units", "engineering units", "einheit")
_LEVELS = ("g", "the unit of the levels: g, mg or m/s2")


def survey_table(table: Table) -> Survey | None:
    """None if its rows are not a second or more apart, as samples are not."""
    headings = table.headings
    if len(headings) > 2 * Limits().channels or not table.first_rows:
        return None
    found = Survey(seen=f"the columns {listing(headings, 8)}")
    times = TimeColumn(table, LayoutKeys(time_column=guess_time(table, found)), TimeStyle())
    if lists := [
        at for at, cell in enumerate(table.first_rows[0][: len(headings)]) if _LIST.match(cell)
    ]:
        return _listed_rows(table, found, times, lists[0])
    tag_at = _tag_column(table)
    if not _has_slow_times(table, times, found) and tag_at is None:
        return None
    series = [tag_at, _turbines(table, times, found, tag_at), table.first_of(CHANNEL_HEADINGS)]
    if tag_at is None:
        _wide(table, found)
    else:
        _tall(table, found, tag_at)
    if found.kind == "indicators":
        found.channels = found.channels or dict.fromkeys(_names(table, series[2]), "")
        if _is_fast(table, times, [at for at in series if at is not None]):
            question = "the rows come faster than hourly; confirm the hours that make one snapshot"
            found.guesses["summarise_hours"] = (str(ADVISED_HOURS), question)
    return found


def guess_time(table: Table, found: Survey) -> int | None:
    """The first column of dates, where none is headed as times are."""
    at = None if time_columns(table, ()) else next(iter(dated_columns(table)), None)
    if at is not None:
        found.guesses["time_column"] = (scalar(table.ref(at)), "confirm that this is the time")
    return at


def _tag_column(table: Table) -> int | None:
    """Beside a column of values, one that is headed as tags are, or else has several words."""
    if (value_at := column_headed(table, VALUE_HEADINGS)) is None:
        return None
    others = (
        table.first_of(names) for names in (TURBINE_HEADINGS, CHANNEL_HEADINGS, _UNIT_HEADINGS)
    )
    for at in (column_headed(table, TAG_HEADINGS), *table.other_than({value_at, *others})):
        tags = [] if at is None or at >= len(table.headings) else tags_in(table, at, 1000)
        is_words = all(re.match(r"\W*[^\W\d]", tag) and not BAD.fullmatch(tag) for tag in tags)
        if (
            at is not None
            and len(tags) > 1
            and is_words
            and not REMARK.search(name_key(table.names[at]))
        ):
            return at
    return None


def _has_slow_times(table: Table, times: TimeColumn, found: Survey) -> bool:
    rows = list(islice(table.rows(), 50))
    try:
        stamps = sorted({times.read(row) for row in rows})
    except Unsettled as error:
        if error.key != "date_order" or len({tuple(row.cells[:1]) for row in rows}) < 2:
            raise
        found.open_keys["date_order"] = (
            "day_first",
            "or month_first or year_first; no date shows which",
        )
        return True
    found.has_zone = stamps[0].tzinfo is not None or times.style.zone is not None
    at = table.first_of(TURBINE_HEADINGS)
    has_many_turbines = at is not None and len({row.cells[at] for row in rows}) > 1
    return has_many_turbines or (stamps[-1] - stamps[0]).total_seconds() >= len(rows)


def _turbines(table: Table, times: TimeColumn, found: Survey, tag_at: int | None) -> int | None:
    """Note the turbines, and return their column if they have one."""
    at = table.first_of(TURBINE_HEADINGS)
    if at is None and (key := entry_key(table.facts, TURBINE_ENTRIES)):
        found.turbines, found.keys["turbine_column"] = [table.facts[key]], key
        return None
    if at is None and tag_at is None and (at := _unheaded_turbines(table, times)) is not None:
        question = "each time has several rows; confirm that this column tells the turbines apart"
        found.guesses["turbine_column"] = (scalar(table.headings[at] or at), question)
    found.turbines = _names(table, at)
    return at


def _unheaded_turbines(table: Table, times: TimeColumn) -> int | None:
    """The first column of a few names or numbers that makes rows of one time differ."""
    rows = [row for row in islice(table.rows(), _ROWS_SEEN) if not row.fault]
    stamps = [row.cells[times.at] + "".join(c for c in row.cells if ":" in c) for row in rows]
    if table.first_of(CHANNEL_HEADINGS) is not None or len(set(stamps)) > 0.75 * len(rows):
        return None
    for at in range(len(table.headings)):
        cells = [row.cells[at] for row in rows]
        is_names = len(set(cells)) <= len(rows) / 2 and not any(
            re.search(r"\d[.,:]\d", c) for c in cells
        )
        if is_names and len(set(zip(stamps, cells, strict=True))) > 0.9 * len(rows):
            return at
    return None


def _wide(table: Table, found: Survey) -> None:
    headings = table.headings
    numbers = [
        x for at, x in enumerate(headings) if any(is_number(row[at]) for row in table.first_rows)
    ]
    places = {name: at for name in INDICATORS if (at := columns_named(name, headings))}
    named = {headings[at] for each in places.values() for at in each}
    trends = {x: role for x in numbers if x not in named and (role := likely_role(x))}
    found.kind = "indicators" if places or trends else "scada"
    operating = {x: what for x in numbers if x not in trends and (what := likely_operating(x))}
    if found.kind == "scada" and not operating:
        found.open_keys["rpm_column"] = ("…", f"the column of the speed: {listing(numbers, 8)}")
        found.open_keys["power_column"] = ("…", "the column of the active power")
    for what in ("rpm", "power"):
        _choose(table, found, f"{what}_column", [x for x in operating if operating[x] == what])
    if any(len(at) > 1 for at in places.values()):
        found.open_keys["indicators"] = ("{rms: …, kurtosis: …}", "our name: their column")
    for unit in (table.unit(at[0]) for name, at in places.items() if is_level(name)):
        found.ask_about(unit)
        if unit is None:
            found.open_keys["unit"] = _LEVELS
    _suggest_trends(found, trends)


def _choose(table: Table, found: Survey, key: str, candidates: list[str]) -> None:
    """A heading that says what it is needs no question."""
    if len(candidates) > 1:
        likeliest = max(candidates, key=lambda heading: bool(re.match("(?i)gen|ds|act", heading)))
        found.open_keys[key] = (scalar(likeliest), f"one of {listing(candidates, 4)}")
    elif candidates and re.search("(?i)rpm|speed|drehzahl|power", candidates[0]):
        found.keys[key] = candidates[0]
    elif candidates:
        what = "the shaft's speed in rpm" if key == "rpm_column" else "the active power in kW"
        found.guesses[key] = (scalar(candidates[0]), f"confirm that this is {what}")
    for heading in candidates[:1]:
        found.ask_about(table.unit(table.headings.index(heading)))


def _suggest_trends(found: Survey, trends: dict[str, str]) -> None:
    if trends:
        question = "confirm what each shows: level, impacts, or the part of a fault line"
        found.guesses["trends"] = (mapping(trends), question)


def _tall(table: Table, found: Survey, tag_at: int) -> None:
    """Tags that differ only in their turbine become one pattern."""
    every = tags_in(table, tag_at)[:_MOST_TAGS]
    found.seen = f"the tags {listing(every, 8)}"
    found.keys["tag_column"] = table.headings[tag_at] or tag_at
    found.turbines = found.turbines or sorted(
        {x[0] for tag in every if (x := TURBINE_NAME.search(tag))}
    )
    tags: dict[str, str] = {}
    trends: dict[str, str] = {}
    for tag in dict.fromkeys(TURBINE_NAME.sub("{turbine}", tag) for tag in every):
        name = re.sub(r"\W+", "_", split_heading(tag.replace("{turbine}", ""))[0]).strip("_")
        if indicator := likely_indicator(tag):
            quantity, place = indicator[0], indicator[1].replace("{turbine}", "").strip("._-/: ")
            found.channels |= {place: ""} if place else {}
            tags[tag] = mapping({"quantity": quantity, "channel": place}) if place else quantity
            if (
                is_level(quantity)
                and not heading_unit(tag)
                and column_headed(table, _UNIT_HEADINGS) is None
            ):
                found.open_keys["unit"] = _LEVELS
        elif what := likely_operating(tag.replace("{turbine}", "")):
            is_taken = what in tags.values()
            found.doubts += [
                f"{tag} is left out, since another tag gives {what}; is it another turbine's?"
            ] * is_taken
            tags |= {} if is_taken else {tag: what}
        elif role := likely_role(tag):
            tags[tag], trends[name] = scalar(name), role
    found.kind = "indicators" if set(tags.values()) - {"rpm", "power"} else "scada"
    if found.channels and not found.turbines:
        found.doubts.append(
            f"confirm that these are channels, not turbines: {listing(found.channels, 4)}"
        )
    entries = ", ".join(f"{scalar(tag)}: {meaning}" for tag, meaning in tags.items())
    if tags:
        found.guesses["tags"] = (f"{{{entries}}}", "confirm what each tag measures, and add others")
    else:
        found.open_keys["tags"] = (mapping({every[0]: "rpm"}), "what each tag measures")
    _suggest_trends(found, trends)


def _listed_rows(table: Table, found: Survey, times: TimeColumn, at: int) -> Survey:
    """A table with a list of samples in one cell of each row."""
    found.kind = "rows"
    found.keys |= {"time_column": table.headings[times.at], "first_sample_column": at}
    for key, names in (("turbine", TURBINE_HEADINGS), ("channel", CHANNEL_HEADINGS)):
        if (column := table.first_of(names)) is not None:
            found.keys[f"{key}_column"] = table.headings[column]
    found.turbines = _names(table, table.first_of(TURBINE_HEADINGS))
    found.channels = dict.fromkeys(_names(table, table.first_of(CHANNEL_HEADINGS)), "")
    for what in ("rpm", "power"):
        _choose(
            table,
            found,
            f"{what}_column",
            [x for x in table.headings if likely_operating(x) == what],
        )
    found.open_keys |= {"sample_rate_hz": ("12800", RATE_QUESTION), "unit": ("g", UNIT_QUESTION)}
    return found


def _is_fast(table: Table, times: TimeColumn, columns: list[int]) -> bool:
    pace = RowPace()
    for row in islice(table.rows(), _ROWS_SEEN // 10):
        with suppress(ReadError):
            pace.add(tuple(row.cells[at] for at in columns), times.read(row))
    return pace.is_fast


def _names(table: Table, at: int | None) -> list[str]:
    return [] if at is None else sorted(set(islice(table.column(at), _ROWS_SEEN)) - {""})
