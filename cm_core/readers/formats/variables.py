"""Named arrays, as MAT, NumPy and JSON files hold them, into series and facts."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cm_core.config.sources import Limits
from cm_core.config.text import name_key
from cm_core.readers.contents import Contents, Series, held
from cm_core.readers.files import check_shape
from cm_core.readers.metadata.facts import is_rate_or_unit

DEEPEST = 16
"""The levels to which structs, groups and objects may be nested."""

_NAME = re.compile(r"(channel|signal|sensor|point)?(name|label|title|id)|channel|sensor|tag")
_NAMES = re.compile(r"(ch(an(nel)?)?|signal|column|var(iable)?)?(names|labels)|channels|columns")
_TIMES = re.compile(r"(?i)\.(t|time\w*)$")


@dataclass(frozen=True)
class Variable:
    """An array of numbers, under a name such as `bearing.gs`."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]


def flatten(name: str, value: Any) -> Iterator[Variable | Series | tuple[str, str]]:
    """The arrays and the texts in nested structs and lists, under dotted names."""
    if hasattr(value, "_fieldnames"):
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.tolist()
    if isinstance(value, str):
        yield name, value
    elif isinstance(value, Series):
        yield replace(value, name=name)
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flatten(f"{name}.{key}".removeprefix("."), inner)
    elif (array := np.asarray(value)).dtype.kind in "iufc":
        yield Variable(name, array.shape, held(array))


def gather(variables: Iterable[Variable | Series | tuple[str, str]], limits: Limits) -> Contents:
    """A single value or a text is a fact. A matrix is a series for each of its shorter side."""
    facts: dict[str, str] = {}
    arrays: list[Variable] = []
    series: list[Series] = []
    for variable in variables:
        if isinstance(variable, Series):
            series.append(variable)
        elif isinstance(variable, tuple):
            key, _, index = variable[0].rpartition(".")
            if index.isdecimal() and is_rate_or_unit(key):  # A cell for each channel.
                facts[key] = f"{facts[key]};{variable[1]}" if key in facts else variable[1]
            else:
                facts[variable[0]] = variable[1]
        elif math.prod(variable.shape) == 1:
            facts[variable.name] = repr(variable.load().item())
        elif 0 < math.prod(variable.shape) <= limits.channels and is_rate_or_unit(variable.name):
            facts[variable.name] = ";".join(map(repr, variable.load().ravel().tolist()))
        elif math.prod(variable.shape) and sum(side > 1 for side in variable.shape) <= 2:
            arrays.append(variable)
    sizes = [math.prod(array.shape) for array in arrays]
    widths = [size // max(array.shape) for size, array in zip(sizes, arrays, strict=True)]
    check_shape(limits, sum(widths), sum(sizes))
    for array, width in zip(arrays, widths, strict=True):
        series += _series(array, width, facts, _given_names(array, width, arrays, facts))
    shared = {key: text for key, text in facts.items() if not _is_private(key, arrays)}
    return Contents(series, shared, is_table=len(arrays) == 1)


def _series(
    array: Variable, width: int, facts: dict[str, str], given: list[list[str]]
) -> list[Series]:
    parent = array.name.rpartition(".")[0]
    own = {key: text for key, text in facts.items() if parent and key.startswith(f"{parent}.")}
    own = {key.rpartition(".")[2]: text for key, text in own.items()}
    length, load = max(array.shape), cache(array.load)
    if width == 1:
        return [Series(array.name, lambda: array.load().ravel(), length, own, other_names=given[0])]

    def column(at: int) -> Callable[[], NDArray[Any]]:
        return lambda: (m if (m := load().squeeze()).shape[0] == length else m.T)[:, at]

    names = [f"{array.name}.{at}" if array.name else "" for at in range(width)]
    return [
        Series(name, column(at), length, own, other_names=given[at])
        for at, name in enumerate(names)
    ]


def _given_names(
    array: Variable, width: int, arrays: list[Variable], facts: dict[str, str]
) -> list[list[str]]:
    """For each series, the names in the smallest struct that holds a name and no other signal."""
    parent = array.name
    while parent and not _TIMES.search(array.name):
        parent = parent.rpartition(".")[0]
        prefix = f"{parent}." if parent else ""
        inside = [
            x for x in arrays if x.name.startswith(prefix) and not _TIMES.search(f".{x.name}")
        ]
        keys = {k[len(prefix) :]: v.strip() for k, v in facts.items() if k.startswith(prefix)}
        listed = [v for k, v in keys.items() if _NAMES.fullmatch(name_key(k.rpartition(".")[0]))]
        if len(listed) == width > 1:
            return [[name] for name in listed]
        names = [
            v for k, v in keys.items() if v and _NAME.fullmatch(name_key(k.rpartition(".")[2]))
        ]
        names.sort(key=str.isdecimal)
        if names and width == 1 and inside == [array]:
            # At the top of a file, a name may as well be that of the measurement.
            return [names if parent else [array.name, *names]]
        if names and width == 1 and parent:
            return [[f"{names[0]}.{array.name[len(prefix) :]}"]]
    return [[]] * width


def _is_private(key: str, arrays: list[Variable]) -> bool:
    """Whether a fact stands beside some arrays only, and so says nothing of the others."""
    parent = key.rpartition(".")[0] + "."
    inside = [array.name.startswith(parent) for array in arrays]
    return any(inside) and not all(inside)
