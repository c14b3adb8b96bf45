"""The events file: failures, replacements and the like, a row each."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import cast, get_args

from cm_core.config.fleet import Fleet
from cm_core.config.text import match_name, suggest
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.metadata.names import find_turbine, names_in
from cm_core.readers.problems import LACKING, Origin
from cm_core.readers.text.batches import TableRow
from cm_core.readers.text.named_rows import missing_column
from cm_core.readers.text.tables import open_table
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.time.row_times import TIME_HEADINGS, TimeColumn
from cm_core.records import Event, EventKind

Renames = Sequence[tuple[str, str]]
"""Old and new names, in the order in which they were changed."""

_HEADINGS = {
    "turbine": ("turbine", "turbine id"),
    "component": ("component",),
    "event": ("event", "kind", "event type"),
    "note": ("note", "notes", "comment", "comments"),
}


def read_events(
    fleet: Fleet, on_problem: Callable[[str], None] | None = None, renames: Renames = ()
) -> list[Event]:
    """The events in order of time. A bad row raises ReadError, or is reported and left out."""
    if fleet.events is None:
        return []
    path, settings = fleet.folder / fleet.events, f"in {fleet.file.name}"
    if not path.exists():
        raise ReadError(f"{fleet.events}: no such file; create it, or correct events {settings}")
    if not path.stat().st_size:
        return []
    events: dict[Event, None] = {}
    problems = []
    with Origin(str(fleet.events), settings).reading():
        wanted = [*TIME_HEADINGS, *(name for names in _HEADINGS.values() for name in names)]
        table = open_table(path, ReadOptions(fleet.limits, expected=names_in(fleet)), wanted)
        if not table.headings:
            return []
        columns = {key: table.first_of(names) for key, names in _HEADINGS.items()}
        for name in ("turbine", "component", "event"):
            if columns[name] is None:
                raise missing_column(name, table)
        if table.first_of(TIME_HEADINGS) is None:
            raise missing_column("time", table)
        # A form adds a timestamp of its own, for when it was filled in.
        has_time_alone = table.first_of(["date"]) is None and table.first_of(["time"]) is not None
        style = TimeStyle(fleet.timezone, fleet.date_order).for_file(path.name)
        times = TimeColumn(table, "time" if has_time_alone else None, style)
        for row in table.rows():
            cells = {key: "" if at is None else row.cells[at] for key, at in columns.items()}
            try:
                events.update(dict.fromkeys(_events(fleet, row, cells, times, renames)))
            except ReadError as error:
                reason = Origin(str(fleet.events), settings).explain(error)
                problems.append(f"{fleet.events}, line {row.line}: {reason}")
    if problems and on_problem is None:
        raise ReadError("\n".join(problems[:10]))
    for problem in problems:
        assert on_problem is not None
        on_problem(problem)
    return sorted(events)


def _events(
    fleet: Fleet, row: TableRow, cells: dict[str, str], times: TimeColumn, renames: Renames
) -> Iterator[Event]:
    if row.fault and row.fault not in LACKING:
        raise ReadError(row.fault)
    turbine = find_turbine(fleet, _current(cells["turbine"], fleet.turbines, renames))
    if (kind := match_name(cells["event"], get_args(EventKind))) is None:
        raise ReadError(
            f"{cells['event']!r} is no event; {suggest(cells['event'], get_args(EventKind))}"
        )
    time = times.style.to_utc(times.read(row))
    written = _current(cells["component"], fleet.components(turbine), renames)
    for component in _components(fleet, turbine, written, kind):
        yield Event(time, turbine, component, cast(EventKind, kind), cells["note"])


def _current(written: str, names: Collection[str], renames: Renames) -> str:
    """The file may go on using a name that has since been changed."""
    name = written
    for old, new in renames if match_name(written, names) is None else ():
        name = new if match_name(name, [old]) else name
    return name if name in names else written


def _components(fleet: Fleet, turbine: str, written: str, kind: str) -> list[str]:
    """Maintenance may be of the whole turbine. A failure or a replacement is of one part."""
    components = list(fleet.components(turbine))
    if not written and (kind == "maintenance" or len(components) == 1):
        return components
    if component := match_name(written, components):
        return [component]
    raise ReadError(f"{turbine} has no component {written!r}; {suggest(written, components)}")
