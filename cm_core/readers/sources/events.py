"""The events file, which may be a maintenance log in its keeper's own columns and words."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast, get_args

from cm_core.config.event_log import EventLog
from cm_core.config.fleet import Fleet
from cm_core.config.layout import key_for
from cm_core.config.text import listing, match_name, name_key, suggest
from cm_core.errors import ReadError
from cm_core.readers.account import Account
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Place
from cm_core.readers.metadata.names import TURBINE_HEADINGS, check_wanted, names_in
from cm_core.readers.problems import LACKING, LeftOut, Origin, Unsettled
from cm_core.readers.sources.refusals import RefusedRows
from cm_core.readers.sources.tags import tags_in
from cm_core.readers.text.batches import TableRow
from cm_core.readers.text.tables import Table, open_table
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.time.row_times import TIME_HEADINGS, TimeColumn, time_columns
from cm_core.records import Event, EventKind

Renames = Sequence[tuple[str, str]]
"""Old and new names, in the order in which they were changed."""

EVENT_HEADINGS = {
    "turbine": TURBINE_HEADINGS,
    "component": ("component",),
    "event": ("event", "kind", "event type"),
    "note": ("note", "notes", "comment", "comments", "remarks"),
}
_STATUS = re.compile(
    r".*(stat(us|e|ut|o)|estado|zustand)|(is)?(done|completed?|cancell?ed|void|deleted)"
)
_DONE = re.compile(r"done|comp(leted?)?|closed?|finished|teco|erledigt|abgeschlossen|cerrad[oa]|")
NOT_DONE = re.compile(
    r"can(cell?ed)?|void(ed)?|rejected|deleted|planned|scheduled|open|pending|postponed|deferred"
    r"|draft|onhold|inprogress|inprg|wappr|storniert|geplant|offen|cancelad[oa]|annulée?"
)


def read_events(
    fleet: Fleet,
    on_problem: Callable[[str], None] | None = None,
    renames: Renames = (),
    account: Account | None = None,
) -> list[Event]:
    """The events in order of time. A bad row raises ReadError, or is reported and left out."""
    if fleet.events is None:
        return []
    log = fleet.events if isinstance(fleet.events, EventLog) else EventLog(path=fleet.events)
    path, account = fleet.folder / log.path, account or Account()
    if not path.exists():
        raise ReadError(f"{log}: no such file; create it, or correct events in {fleet.file.name}")
    if not path.stat().st_size:
        return []
    section = "" if log is fleet.events else f" (write events: {{path: {log}, …}})"
    origin = Origin(log.path, f"in {fleet.file.name} under events{section}")
    notes: dict[Event, dict[str, None]] = {}
    with origin.reading():
        given = [*log.time_columns, *(getattr(log, f"{what}_column") for what in EVENT_HEADINGS)]
        wanted = [*TIME_HEADINGS, *(x for names in EVENT_HEADINGS.values() for x in names)]
        options = ReadOptions(fleet.limits, log, names_in(fleet), account=account)
        table = open_table(path, options, [*wanted, *(x for x in given if isinstance(x, str))])
        if not table.headings:
            return []
        reader = _LogReader(fleet, log, table, renames, account)
        for row in table.rows():
            try:
                for event in reader.events(row):
                    notes.setdefault(event, {})[event.note] = None
            except LeftOut as reason:
                account.ignored[f"rows with {reason}"] += 1
    problems = list(reader.problems(origin))
    if problems and on_problem is None:
        raise ReadError("\n".join(problems[:10]))
    for problem in problems:
        assert on_problem is not None
        on_problem(problem)
    return sorted(replace(x, note="\n".join(filter(None, own))) for x, own in notes.items())


def status_columns(table: Table, among: Collection[int]) -> list[int]:
    """Those that say whether the work was done, going by their heading or their words."""
    return [
        at
        for at in among
        if at < len(table.headings)
        and (
            _STATUS.fullmatch(name_key(table.names[at]))
            or any(NOT_DONE.fullmatch(name_key(cell)) for cell in tags_in(table, at))
        )
    ]


class _LogReader:
    def __init__(
        self, fleet: Fleet, log: EventLog, table: Table, renames: Renames, account: Account
    ) -> None:
        self._fleet, self._log, self._table, self._renames = fleet, log, table, renames
        self._columns: dict[str, int] = {}
        for what, names in EVENT_HEADINGS.items():
            given = getattr(log, f"{what}_column")
            at = table.first_of(names) if given is None else table.find(given, f"{what}_column")
            if at is not None and not (what in ("turbine", "component") and getattr(log, what)):
                self._columns[what], account.terms[what] = at, table.term(at, f"{what}_column")
        self._check_columns()
        # A form adds a timestamp of its own, for when it was filled in.
        if not log.time_columns and table.first_of(["date"]) is None and table.first_of(["time"]):
            log = log.model_copy(update={"time_column": "time"})
        self._times = TimeColumn(table, log, TimeStyle.of(log, fleet).for_file(log.path))
        self._account, self._zone = account, log.timezone or fleet.timezone
        for batch in table.batches(Place()):
            self._times.check_dates(batch, batch.sound)
        self._where = {table.find(column, "where"): x for column, x in log.where.items()}
        others = table.other_than({*self._columns.values(), *self._times.columns, *self._where})
        self._statuses = {at: tags_in(table, at) for at in status_columns(table, others)}
        self._faults: list[tuple[int, ReadError | str]] = []
        self._unknown: dict[str, dict[str, str]] = {}
        table.pass_over([at for at in others if at not in self._statuses])

    def events(self, row: TableRow) -> list[Event]:
        """None if it has a fault. All its faults are noted, so that one edit can settle them."""
        fleet, log, faults = self._fleet, self._log, len(self._faults)
        if row.fault and row.fault not in LACKING:
            self._faults.append((row.line, ReadError(row.fault)))
            return []
        for at, values in self._where.items():
            check_wanted(row.cells[at], values, self._table.ref(at))
        cells = {what: row.cells[at] for what, at in self._columns.items()}
        written = {"turbine": log.turbine or "", "component": log.component or "", **cells}
        turbines, parts, words = (
            _mapped(written[what], getattr(log, f"{what}_names"), what)
            for what in ("turbine", "component", "event")
        )
        turbine = self._known(row, turbines[0], fleet.turbines, "turbine")
        kinds = [self._known(row, word, get_args(EventKind), "event") for word in words]
        every = {
            x: None
            for own in ([turbine] if turbine else fleet.turbines)
            for x in fleet.components(own)
        }
        # Maintenance may be of the whole turbine. A failure or a replacement is of one part.
        is_whole = parts == ("",) and (kinds == ["maintenance"] or len(every) == 1)
        names = every if is_whole else [self._known(row, x, every, "component") for x in parts]
        self._faults += [(row.line, fault) for fault in self._doubts_of_status(row)]
        try:
            time = self._times.style.to_utc(as_written := self._times.read(row))
            self._times.describe(self._account, as_written, self._zone)
        except ReadError as error:
            self._faults.append((row.line, error))
        return [
            Event(time, turbine, name, cast(EventKind, kind), cells.get("note", ""))
            for kind in (kinds if len(self._faults) == faults else ())
            for name in names
        ]

    def problems(self, origin: Origin) -> Iterator[str]:
        """One for each kind of fault. That of a name lists all the names that are not known."""
        refused = RefusedRows(origin)
        for line, fault in self._faults:
            refused.add([line], self._unknown_names(fault) if isinstance(fault, str) else fault)
        return (rejection.reason for rejection in refused.rejections())

    def _known(self, row: TableRow, written: str, names: Collection[str], what: str) -> str:
        """Our name, or none. The file may go on using one that has since been changed."""
        name = written
        for old, new in self._renames if match_name(written, names) is None else ():
            name = new if match_name(name, [old]) else name
        if not (found := name if name in names else match_name(written, names)):
            self._unknown.setdefault(what, {}).setdefault(written, suggest(written, names))
            self._faults.append((row.line, what))
        return found or ""

    def _unknown_names(self, what: str) -> Unsettled:
        (first, hint), *_ = self._unknown[what].items()
        fault = "of no known kind" if what == "event" else f"not under {what}s"
        cause = f"{what} {first!r} is {fault} ({hint})"
        words = listing((f'"{word}": …' for word in self._unknown[what]), 40)
        advice = f"to {{{words}}}, with null for what is to be left out, and * for any text"
        return Unsettled(cause, f"{what}_names", advice)

    def _doubts_of_status(self, row: TableRow) -> Iterator[Unsettled]:
        for at, words in self._statuses.items():
            if not _DONE.fullmatch(name_key(row.cells[at])):
                ref, done = self._table.ref(at), [x for x in words if _DONE.fullmatch(name_key(x))]
                cause = f"its {ref} is {row.cells[at]!r}, so the work may not have been done"
                example = f"{{{ref}: [{listing(done) or 'Completed'}]}}"
                advice = f"to the words that mean done, as in {example} (it has {listing(words)})"
                yield Unsettled(cause, "where", f"{advice}, or else ignore: [{ref}]")

    def _check_columns(self) -> None:
        """All that is missing is named at once, so that one edit settles it."""
        table, log = self._table, self._log
        has_one_part = all(len(self._fleet.components(x)) == 1 for x in self._fleet.turbines)
        others = table.other_than(self._columns.values())
        has_others = len(others) > len(time_columns(table, log.time_columns)) + 1
        given = {
            "turbine": log.turbine,
            "component": log.component or (has_one_part and not has_others),
        }
        missing = [
            x for x in ("turbine", "component", "event") if not (x in self._columns or given.get(x))
        ]
        missing += ["time"] * (not time_columns(table, log.time_columns))
        if missing:
            cause = f"it has no column {' or '.join(map(repr, missing))}"
            keys = ", ".join(f"{what}_column" for what in missing)
            raise Unsettled(f"{cause} among {listing(filter(None, table.headings), 20)}", keys)


def _mapped(
    written: str, names: Mapping[str, str | tuple[str, ...] | None], what: str
) -> tuple[str, ...]:
    if (key := key_for(written, names)) is None:
        return (written,)
    if not (meant := names[key]):
        raise LeftOut(f"{written!r}, by {what}_names")
    return (meant,) if isinstance(meant, str) else meant
