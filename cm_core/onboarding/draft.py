"""A first fleet file for a folder of real files. What only the user can know is marked TODO."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

from cm_core.config.sources import Limits
from cm_core.errors import ReadError, WindcmError
from cm_core.onboarding.findings import Survey, mapping, scalar
from cm_core.onboarding.path_patterns import Family, families
from cm_core.onboarding.survey import survey
from cm_core.onboarding.trial import add_layouts
from cm_core.readers.formats.archive import members
from cm_core.readers.sources.discovery import list_files

_MOST_FAMILIES = 20
_TRIES = 3
# Where files name their own turbines, this many are opened to find them all.
_FILES_SEEN, _BYTES_SEEN = 400, 200e6
_TEMPLATE = """\
# Drafted by `windcm init` from the files in {folder}.
# Settle each TODO, then run `windcm check` on this file. A key behind a # shows an example value.
name: {name}
{top}

turbine_types:
  default:
    components:  # TODO: name each monitored part, and join the channels that watch the same one
{components}

turbines:{turbine_note}
{turbines}

sources:
{sources}
{left_out}"""
_COMPONENT_HELP = """\
        # speed_ratio: 1.0  # TODO: this shaft's speed over the reported rpm
        # TODO, to have faults named: the geometry from the bearing's data sheet
        # bearing: {rolling_elements: 16, element_diameter_mm: 22.0, pitch_diameter_mm: 160.0}"""


def draft_fleet(folder: Path, home: Path) -> str:
    """The text of a fleet file that will lie in `home`, for the files under `folder`."""
    if not folder.is_dir():
        raise WindcmError(f"{folder}: no such folder; give --from the folder that holds the files")
    names = [name for name in _names(folder) if not name.endswith((".yaml", ".md"))]
    surveyed, left_out = _survey_all(folder, families(names))
    sources = [pair for pair in surveyed if pair[1].kind != "events"]
    if not sources:
        raise WindcmError("\n".join([f"{folder}: it holds no file that can be read", *left_out]))
    prefix, logs = _relative(folder, home), [pair for pair in surveyed if pair[1].kind == "events"]
    left_out += [f"{family.files[0]}: a fleet has one events file" for family, _ in logs[1:]]
    events = [
        line for family, found in logs[:1] for line in _events(prefix + family.files[0], found)
    ]
    name = home.absolute().name or "fleet"
    add_layouts(
        _text(name, f"{folder.resolve().as_posix()}/", sources, [], []),
        [found for _, found in sources],
    )
    return _text(name, prefix, sources, events, left_out)


def _text(
    fleet: str,
    prefix: str,
    sources: list[tuple[Family, Survey]],
    events: list[str],
    left_out: list[str],
) -> str:
    turbines = sorted({t for family, found in sources for t in (*family.turbines, *found.turbines)})
    channels = [name for pair in sources for name in _channels(*pair)]
    first, *others = (_component(name) for name in dict.fromkeys(channels or ["vibration"]))
    return _TEMPLATE.format(
        folder=prefix or "this folder",
        name=scalar(fleet),
        top="\n".join([_timezone(sources), *events]),
        components="\n".join([first, _COMPONENT_HELP, *others]),
        turbine_note=""
        if turbines
        else "  # TODO: the files name no turbine; confirm that all are of one",
        turbines="\n".join(
            f"  {scalar(name)}: {{type: default}}" for name in turbines or ["WTG01"]
        ),
        sources="\n".join(_source(prefix, *pair, turbines, channels) for pair in sources),
        left_out="".join(f"\n# Left out: {' '.join(reason.split())}" for reason in left_out)
        + "\n" * bool(left_out),
    )


def _names(folder: Path) -> Iterator[str]:
    """A ZIP archive counts as a folder."""
    for name in list_files(folder):
        inside = [name]
        if name.lower().endswith(".zip"):
            with suppress(ReadError, BadZipFile), members(folder / name, Limits()) as every:
                inside = [f"{name}/{member.name}" for member in every]
        yield from inside


def _survey(folder: Path, name: str) -> Survey:
    archive, *inside = re.split(r"(?i)(?<=\.zip)/", name, maxsplit=1)
    if not inside or (folder / archive).is_dir():
        return survey(folder / name, name)
    with members(folder / archive, Limits()) as every:
        member = next(member for member in every if member.name == inside[0])
        with member.fetched() as path:
            return survey(path, name)


def _settle_turbines(folder: Path, family: Family, found: Survey) -> None:
    """A turbine's own name in the path counts, then those in the files, and a guess last."""
    if family.turbines and not family.has_guessed_turbines:
        if found.keys.pop("turbine_column", None) or found.guesses.pop("turbine_column", None):
            found.turbines = []
    elif found.turbines:
        family.without_guessed_turbines()
        size, names = 0, family.files[:: len(family.files) // _FILES_SEEN + 1]
        for name in names[1:]:
            with suppress(ReadError, OSError):
                found.turbines = sorted({*found.turbines, *_survey(folder, name).turbines})
                size += (folder / name).stat().st_size
            if size > _BYTES_SEEN:
                break


def _survey_all(folder: Path, found: list[Family]) -> tuple[list[tuple[Family, Survey]], list[str]]:
    surveyed, left_out = [], []
    for family in found[:_MOST_FAMILIES]:
        reasons = []
        for name in family.files[:: len(family.files) // _TRIES + 1]:
            try:
                surveyed.append((family, _survey(folder, name)))
                _settle_turbines(folder, *surveyed[-1])
                break
            except ReadError as error:
                reasons.append(str(error))
        else:
            left_out.append(reasons[0])
    if rest := sum(len(family.files) for family in found[_MOST_FAMILIES:]):
        left_out.append(f"{rest} more files, whose names follow no common pattern")
    return surveyed, left_out


def _relative(folder: Path, home: Path) -> str:
    folder, home = folder.resolve(), home.resolve()
    is_near = folder.is_relative_to(home.parent)
    path = Path(os.path.relpath(folder, home)) if is_near else folder
    return "" if path == Path() else f"{path.as_posix()}/"


def _timezone(sources: list[tuple[Family, Survey]]) -> str:
    if all(found.has_zone or re.search("%[zs]", family.pattern) for family, found in sources):
        return "# timezone: UTC  # for times written without a zone"
    return "# timezone: UTC  # TODO: the zone of the times in these files, such as Europe/Madrid"


def _events(path: str, found: Survey) -> list[str]:
    if not found.guesses and found.open_keys.keys() <= {"component_names"}:
        return [f"events: {scalar(path)}"]
    return [
        "events:",
        f"  path: {scalar(path)}",
        *_asked(found.guesses, "  "),
        *_asked(found.open_keys, "  # "),
    ]


def _asked(keys: dict[str, tuple[str, str]], before: str) -> list[str]:
    return [f"{before}{key}: {value}  # TODO: {why}" for key, (value, why) in keys.items()]


def _channels(family: Family, found: Survey) -> list[str]:
    return [] if found.kind == "scada" else family.channels or list(found.channels)


def _component(channel: str) -> str:
    return f"      {scalar(channel)}:\n        channels: [{scalar(channel)}]"


def _source(
    prefix: str, family: Family, found: Survey, turbines: list[str], channels: list[str]
) -> str:
    count = f"{len(family.files):,} file{'s' * (len(family.files) > 1)}"
    lines = [f"  # {count} such as {family.files[0]}, with {found.seen}"]
    lines += [f"  # TODO: {doubt}" for doubt in (*family.doubts, *found.doubts)]
    lines.append(f"  - path: {json.dumps(prefix + family.pattern, ensure_ascii=False)}")
    keys = {"kind": found.kind} if found.kind != "waveforms" else {}
    lines += [f"    {key}: {scalar(value)}" for key, value in {**keys, **found.keys}.items()]
    lines += _asked(found.guesses, "    ")
    questions = dict(found.open_keys)
    has_columns = found.kind == "waveforms" and "channel_column" not in found.keys
    if has_columns and not family.channels:
        is_unnamed = any(isinstance(at, int) for at in found.channels.values())
        note = "  # TODO: the columns have no names; confirm them" * is_unnamed
        lines.append(f"    channels: {mapping(found.channels)}{note}")
    elif has_columns and len(found.channels) > 1:
        example = mapping({family.channels[0]: next(iter(found.channels.values()))})
        questions["channels"] = (example, "the column to read for each channel")
    elif found.kind != "scada" and not _channels(family, found) and len(set(channels)) > 1:
        questions["channel"] = (scalar(channels[0]), "the channel that these files are from")
    if turbines and not family.turbines and not found.turbines:
        questions["turbine"] = (
            scalar(turbines[0]) if len(turbines) == 1 else "…",
            "the turbine that these files are from",
        )
    if not found.has_time and "{time" not in family.pattern:
        lines.append(
            "    # TODO: no time was found in the names or the files; put {time:…} in path"
        )
    lines += [*_asked(questions, "    # "), *(f"    # {note}" for note in found.notes)]
    return "\n".join(lines)
