"""YAML files into validated settings, with messages that name the line, the key and the cure."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from cm_core.config.fleet import Fleet
from cm_core.config.sources import declared_trends
from cm_core.config.text import match_name, suggest
from cm_core.config.yaml_text import KeyPath, read_yaml
from cm_core.errors import ConfigError

Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS = 10
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "dict": "keys with values",
    "model": "keys with values",
    "tuple": "a list, as in [a, b] or a line beginning with - for each item",
    "list": "a list, as in [a, b] or a line beginning with - for each item",
}


def load_fleet(path: Path | str, workspace: Path | str | None = None) -> Fleet:
    """Read and validate a fleet file. `workspace` overrides the file's own."""
    file = Path(path).absolute()
    if (file / "fleet.yaml").is_file():
        file, path = file / "fleet.yaml", Path(path, "fleet.yaml")
    data, lines = read_yaml(Path(path))
    fleet = validate(Fleet, data, str(path), lines)
    faults = [(("file",), "unknown key")] * ("file" in data) + list(_loose_ends(fleet))
    if faults:
        raise _error(faults, str(path), lines)
    folder = Path(workspace).absolute() if workspace else file.parent / fleet.workspace.expanduser()
    return fleet.model_copy(update={"file": file, "workspace": folder})


def load_settings(path: Path | str, model: type[Model]) -> Model:
    """Read any YAML file of settings as a fleet file is read. Raises ConfigError."""
    data, lines = read_yaml(Path(path))
    return validate(model, data, str(path), lines)


def validate(
    model: type[Model], data: object, file: str = "", lines: Mapping[KeyPath, int] | None = None
) -> Model:
    """Build a model from plain data, or raise a ConfigError with a line for each fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise _error(list(_faults(model, data, error)), file, lines or {}) from None


def _loose_ends(fleet: Fleet) -> Iterator[tuple[KeyPath, str]]:
    """Names in the sources that lead nowhere."""
    channels = sorted({name for turbine in fleet.turbines for name in fleet.channels(turbine)})
    unfed = _unfed_channels(fleet, channels)
    roles = declared_trends(fleet.sources)
    for index, source in enumerate(fleet.sources):
        for name in (name for name, trend in source.trends.items() if trend.role != roles[name]):
            problem = (
                f"a later source has {name!r} as {roles[name]}; give it one role, or two names"
            )
            yield ("sources", index, "trends", name), problem
        for written, tag in source.tags.items():
            for given, known in ((tag.turbine, list(fleet.turbines)), (tag.channel, channels)):
                if given is not None and given not in known:
                    problem = f"the fleet has no {given!r}; {suggest(given, known)}"
                    yield ("sources", index, "tags", written), problem
        if source.turbine is not None and source.turbine not in fleet.turbines:
            hint = suggest(source.turbine, fleet.turbines)
            yield ("sources", index, "turbine"), f"{source.turbine!r} is not under turbines; {hint}"
        named = [source.channel] if source.channel else list(source.channels)
        strangers = [name for name in named if name not in channels]
        # A source may list a channel that is not monitored, but not a near miss of one that is.
        for name in strangers:
            if strangers == named or match_name(name, channels):
                key = "channel" if source.channel else "channels"
                hint = suggest(name, channels)
                yield ("sources", index, key), f"no component has the channel {name!r}; {hint}"
            elif near := get_close_matches(name, unfed, n=1, cutoff=0.8):
                problem = f"no component has the channel {name!r}, and no source gives {near[0]!r}"
                yield ("sources", index, "channels"), f"{problem}; spell them alike"


def _unfed_channels(fleet: Fleet, channels: list[str]) -> list[str]:
    """Those that no source gives. Only the data can show that if a source does not list its own."""
    given: set[str] = set()
    for source in fleet.sources:
        if source.kind != "scada" and not (source.channel or source.channels):
            return []
        given |= {source.channel} if source.channel else set(source.channels)
    return [name for name in channels if name not in given]


def _faults(
    model: type[BaseModel], data: object, error: ValidationError
) -> Iterator[tuple[KeyPath, str]]:
    details = error.errors()
    unknown = {
        detail["loc"]: suggest(str(detail["loc"][-1]), _keys_at(model, detail["loc"][:-1]))
        for detail in details
        if detail["type"] == "extra_forbidden"
    }
    for detail in details:
        place, kind, value = detail["loc"], detail["type"], detail["input"]
        if place in unknown:
            yield place, f"unknown key; {unknown[place]}"
        elif kind == "missing":
            meant = f"did you mean {place[-1]!r}?"
            if not any(at[:-1] == place[:-1] and hint == meant for at, hint in unknown.items()):
                yield place, "this key is required; add it"
        elif kind != "too_short" or not value:  # Faulty items also make their list too short.
            yield _written_part(place, data), _reason(kind, value, detail["msg"], place)


def _reason(kind: str, value: Any, message: str, place: KeyPath) -> str:
    if kind in ("value_error", "assertion_error"):
        return message.partition(", ")[2]
    if kind in ("too_short", "string_too_short"):
        return "it must not be empty"
    shown = repr(value) if len(repr(value)) < 50 else f"{repr(value)[:45]}…"
    if place[:1] == ("notifications",):  # An address may hold a password.
        shown = "another value"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", message)
        return f"{shown} is not allowed; {suggest(str(value), choices)}"
    if expected := _EXPECTED.get(kind.split("_")[0]):
        is_grouped = isinstance(value, str) and re.fullmatch(r"[\d.,' ]+", value)
        hint = "; write a decimal point, and no separator of thousands" if is_grouped else ""
        return f"expected {expected}, but found {'nothing' if value is None else shown}{hint}"
    return f"{message.replace('Input should', 'it must')}, but is {shown}"


def _written_part(place: KeyPath, data: Any) -> KeyPath:
    """The place, without the names that pydantic adds for the members of a union."""
    for depth, step in enumerate(place):
        try:
            data = None if isinstance(data, str) else data  # Text can be indexed too.
            data = data[step]
        except (LookupError, TypeError):
            return place[:depth]
    return place


def _keys_at(annotation: Any, place: KeyPath) -> list[str]:
    """The keys of the section at `place`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {info.alias or name: info for name, info in annotation.model_fields.items()}
        if not place:
            return [name for name in fields if (annotation, name) != (Fleet, "file")]
        field = fields.get(str(place[0]))
        return _keys_at(field.annotation, place[1:]) if field else []
    is_container = getattr(annotation, "__origin__", None) in (dict, list, tuple)
    inner = (_keys_at(member, place[is_container:]) for member in get_args(annotation))
    return next(filter(None, inner), [])


def _error(
    faults: list[tuple[KeyPath, str]], file: str, lines: Mapping[KeyPath, int]
) -> ConfigError:
    messages: dict[tuple[KeyPath, str], str] = {}
    for place, reason in faults:
        known = (place[:depth] for depth in range(len(place), 0, -1) if place[:depth] in lines)
        line = lines.get(next(known, ()))
        key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place)
        parts = (file + (f", line {line}" if line else ""), key.removeprefix("."), reason)
        messages.setdefault((place, "" if place else reason), ": ".join(filter(None, parts)))
    shown = list(messages.values())
    more = [f"and {len(shown) - _MOST_FAULTS} more"] * (len(shown) > _MOST_FAULTS)
    return ConfigError("\n".join(shown[:_MOST_FAULTS] + more))
