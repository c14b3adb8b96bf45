"""Named arrays, as MAT and NumPy files hold them, into series and facts."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from numpy.typing import NDArray

from cm_core.config.sources import Limits
from cm_core.readers.contents import Contents, Series
from cm_core.readers.files import check_shape
from cm_core.readers.metadata.facts import is_rate_or_unit


@dataclass(frozen=True)
class Variable:
    """An array of numbers, under a name such as `bearing.gs`."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]


def gather(variables: Iterable[Variable | tuple[str, str]], limits: Limits) -> Contents:
    """A single value or a text is a fact. A matrix is a series for each of its shorter side."""
    facts: dict[str, str] = {}
    arrays: list[Variable] = []
    for variable in variables:
        if isinstance(variable, tuple):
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
    series = [one for pair in zip(arrays, widths, strict=True) for one in _series(*pair, facts)]
    shared = {key: text for key, text in facts.items() if not _is_private(key, arrays)}
    return Contents(series, shared, is_table=len(arrays) == 1)


def _series(array: Variable, width: int, facts: dict[str, str]) -> list[Series]:
    parent = array.name.rpartition(".")[0]
    own = {key: text for key, text in facts.items() if parent and key.startswith(f"{parent}.")}
    own = {key.rpartition(".")[2]: text for key, text in own.items()}
    length, load = max(array.shape), cache(array.load)
    if width == 1:
        return [Series(array.name, lambda: array.load().ravel(), length, own)]

    def column(at: int) -> Callable[[], NDArray[Any]]:
        return lambda: (m if (m := load().squeeze()).shape[0] == length else m.T)[:, at]

    names = [f"{array.name}.{at}" if array.name else "" for at in range(width)]
    return [Series(name, column(at), length, own) for at, name in enumerate(names)]


def _is_private(key: str, arrays: list[Variable]) -> bool:
    """Whether a fact stands beside some arrays only, and so says nothing of the others."""
    parent = key.rpartition(".")[0] + "."
    inside = [array.name.startswith(parent) for array in arrays]
    return any(inside) and not all(inside)
