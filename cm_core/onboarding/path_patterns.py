"""From the names of a folder's files to the path patterns that would match them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

_CLOCK = (
    r"(?!(?<=/\d\d)\d)"  # In 2026/01/20260114, the day is not the 20th.
    r"(?:(?P<gap>[T_ ./-]{0,3})(?!20\d\d-[01]\d-[0-3]\d)(?P<H>[0-2]\d)(?P<c>[-_.:h]?)[0-5]\d"
    r"(?P<S>(?P=c)[0-5]\d)?(?P<p>[ _]?[AP]M(?![A-Za-z]))?"
    r"(?P<z>Z|\+\d{4}|-(?:0[1-9]|1[0-2])[03]0)?)?(?!\d)"
)
_YEAR_FIRST = re.compile(rf"(?<!\d)(?:19|20)\d\d(?P<d>[-_./]?)[01]\d(?P=d)[0-3]\d{_CLOCK}")
_YEAR_LAST = re.compile(
    rf"(?<!\d)(?P<a>[0-3]\d)(?P<d>[-_.]?)(?P<b>[0-3]\d)(?P=d)(?:19|20)\d\d{_CLOCK}"
)
_UNIX = re.compile(r"(?<!\d)1\d{9}(\d{3})?(?!\d)")
TURBINE_NAME = re.compile(r"(?i)(?<![^\W_])(?:wtg|wt|wea|wec|t|turbine)[-_ ]?\d{1,3}(?![^\W_])")
_VALUES = {
    "{rpm}": re.compile(r"\d+(?:\.\d+)?(?=[_ ]?rpm)", re.IGNORECASE),
    "{power_kw}": re.compile(r"\d+(?:\.\d+)?(?=[_ ]?kW)", re.IGNORECASE),
    "{turbine}": TURBINE_NAME,
}
_FIXED = re.compile(r"(\{[^{}]*\}|/|(?:\.[A-Za-z]\w{0,7}){1,2}$)")
_SEPARATORS = "_-. "
_MOST_CHANNELS = 32
# A longer number is a time of day or a serial number, not that of a turbine.
_LONGEST_NUMBER = 4


@dataclass
class Family:
    """Files that one pattern matches, and the names that it finds in them."""

    pattern: str
    files: list[str]
    turbines: list[str] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What the names leave open, for the user to confirm."""
    has_guessed_turbines: bool = False

    def without_guessed_turbines(self) -> None:
        """The files' contents name their turbines, which is surer than a guess from their paths."""
        if self.has_guessed_turbines:
            self.pattern, self.turbines = self.pattern.replace("{turbine}", "*"), []
        self.doubts = [doubt for doubt in self.doubts if "turbines" not in doubt]


def families(names: Sequence[str]) -> list[Family]:
    """Group paths that differ only in their times, speeds, turbines and channels."""
    order = _date_order(names)
    groups: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for name in sorted(names):
        pieces = _FIXED.split(_with_placeholders(name, order))
        # Without a placeholder, only numbered files are a series: scada.csv is not events.csv.
        stem = () if "{" in "".join(pieces) else (re.sub(r"\d+", "", name.rpartition("/")[2]),)
        groups.setdefault((*pieces[1::2], *stem), {})[name] = pieces
    found = [_family(group) for group in groups.values()]
    for family in found:
        if order is None and "%d" in family.pattern.partition("%Y")[0]:
            family.pattern = family.pattern.replace("%d", "%?", 1).replace("%m", "%?", 1)
            family.doubts.append("put %d and %m for the two %?: no name shows which is the day")
        family.doubts += _doubts_about_time(family)
    return sorted(found, key=lambda family: -len(family.files))


def _doubts_about_time(family: Family) -> list[str]:
    pattern, example = family.pattern, family.files[0]
    if unix := "%s" in pattern and _UNIX.search(example):
        return [f"confirm that {unix[0]} is a Unix time; for a serial number, write *"]
    if offset := "%z" in pattern and re.search(r"(?<=\d)-\d{4}(?!\d|.*-\d{4})", example):
        return [f"confirm that {offset[0]} is an offset from UTC; for a count, write -*"]
    if "%Y" in pattern and not re.search("%[HI]", pattern) and "*" in pattern:
        return ["if a * stands for the time of day, write {time:%H%M%S} for it"]
    return []


def _date_order(names: Sequence[str]) -> str | None:
    dates = [_YEAR_LAST.search(name) for name in names if not _YEAR_FIRST.search(name)]
    shown = {
        "%d%m" if int(date["a"]) > 12 else "%m%d"
        for date in dates
        if date and max(int(date["a"]), int(date["b"])) > 12
    }
    return shown.pop() if len(shown) == 1 else None


def _with_placeholders(name: str, order: str | None) -> str:
    name = re.sub(r"[{}*]", "?", name)
    times = [*_YEAR_FIRST.finditer(name)] or [*_YEAR_LAST.finditer(name)] or [*_UNIX.finditer(name)]
    if times:
        time = max(reversed(times), key=lambda found: len(found[0]))
        name = f"{name[: time.start()]}{{time:{_layout(time, order)}}}{name[time.end() :]}"
    for placeholder, pattern in _VALUES.items():
        name = pattern.sub(placeholder, name, count=0 if placeholder == "{turbine}" else 1)
    return name


def _layout(time: re.Match[str], order: str | None) -> str:
    if time.re is _UNIX:
        return "%s"
    day_and_month = re.findall("%.", order or "%d%m")
    layout = time["d"].join(
        ["%Y", "%m", "%d"] if time.re is _YEAR_FIRST else [*day_and_month, "%Y"]
    )
    if time["H"]:
        codes = ["%I" if time["p"] else "%H", "%M", "%S"]
        layout += time["gap"] + time["c"].join(codes[: 3 if time["S"] else 2])
        layout += f"{time['p'][:-2]}%p" if time["p"] else ""
    return layout + "%z" * bool(time["z"])


def _family(group: dict[str, list[str]]) -> Family:
    family = Family("", list(group))
    columns = [sorted(set(column)) for column in zip(*group.values(), strict=True)]
    if ["{turbine}"] in columns:
        found = (TURBINE_NAME.search(name) for name in group)
        family.turbines = sorted({turbine[0] for turbine in found if turbine})
    is_timed = any(column[0].startswith("{time") for column in columns)
    for at, column in enumerate(columns):
        if len(column) == 1:
            family.pattern += column[0]
            continue
        before = _common_start(column)
        after = _common_start([text[len(before) :][::-1] for text in column])[::-1]
        values = {x: p[at][len(before) : len(p[at]) - len(after)] for x, p in group.items()}
        is_folder = ["/"] in columns[at:]
        family.pattern += before + _placeholder(family, values, is_timed or is_folder) + after
    return family


def _placeholder(family: Family, by_file: dict[str, str], may_be_alone: bool) -> str:
    """What a part of the path that varies most likely stands for.

    Whatever it is taken for, it may tell turbines apart, so the user is asked unless it is a date.
    `may_be_alone` says whether a turbine may have just one file.
    """
    values = sorted(set(by_file.values()))
    if all(_is_of_the_date(value, name) for name, value in by_file.items()):
        return "*"
    examples = " and ".join(repr(value) for value in values[:2])
    is_count = all(re.fullmatch(r"[\d_.-]*", value) for value in values)
    is_name = all(values) and 2 * len(values) <= max(len(family.files), _MOST_CHANNELS)
    if is_count:
        is_short = all(len(value) <= _LONGEST_NUMBER for value in values)
        is_name = is_name and is_short and (may_be_alone or len(values) < len(by_file))
    if is_name and not family.turbines:
        family.turbines, family.has_guessed_turbines = values, True
        family.doubts.append(f"confirm that {examples} are turbines, not channels or counts")
        return "{turbine}"
    if is_name and not is_count and not family.channels and len(values) <= _MOST_CHANNELS:
        family.channels = values
        family.doubts.append(f"confirm that {examples} are channels, not farms or turbines")
        return "{channel}"
    family.doubts.append(f"a * stands for {examples}; if they are turbines, write {{turbine}}")
    return "*"


def _is_of_the_date(value: str, name: str) -> bool:
    """Whether a part of a path is a date, or repeats a part of the file's own, as 2026/01/ does."""
    if _YEAR_FIRST.search(value) or re.fullmatch(r"20[0-3]\d([-_]?(0[1-9]|1[0-2]))?", value):
        return True
    dates = [re.sub(r"\D", "", date[0]) for date in _YEAR_FIRST.finditer(name)]
    return any(value in (date[4:6], date[6:8]) for date in dates)


def _common_start(texts: list[str]) -> str:
    """What all begin with, up to a separator, so that no name is cut in two."""
    common = os.path.commonprefix(texts)  # noqa: RUF071  These are no paths.
    return common[: max(common.rfind(mark) for mark in _SEPARATORS) + 1]
