"""Universal File Format: data sets 58 and 58b, a function each. Other data sets are passed over.

The header is read here, not through pyuff, which takes a truncated set as whole or leaves it out.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cm_core.config.text import decode
from cm_core.config.units import parse_unit
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions, Series
from cm_core.readers.files import check_shape, open_binary
from cm_core.readers.problems import cut_short

_HEADER_LINES = 11
_FREQUENCY = 18
# Function types that run over frequency. 0 is unknown, and 1 is a time response.
_SPECTRA = {2, 3, 4, 5, 6, 9, 10, 12, 24, 25, 26}
_QUANTITIES = {8: "displacement", 11: "velocity", 21: "sound"}
_NUMBER = re.compile(rb"(?i)[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf)")
_END = re.compile(rb"\s*-1\s*")


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    with open_binary(path, options.limits) as file:
        series: list[Series] = []
        while line := file.readline(1000):
            if _END.fullmatch(line.removeprefix(b"\xef\xbb\xbf")):
                series += _data_set(file)
                check_shape(options.limits, len(series), sum(one.size for one in series))
        if not series:
            raise ReadError("it has no UFF data set 58, so no waveform; export the time signal")
        yield Contents([_told_apart(one, series) for one in series])


def _told_apart(series: Series, every: list[Series]) -> Series:
    """Where first ID lines are alike, a series is shown by the first of its others that differs."""
    others = [other for other in every if other is not series]
    own = [name for name in series.other_names if all(name not in x.other_names for x in others)]
    is_shared = not series.name or any(other.name == series.name for other in others)
    return replace(series, other_names=own if is_shared else [series.name, *own])


def _data_set(file: BinaryIO) -> list[Series]:
    kind = file.readline(1000).split() or [b""]
    if kind[0] not in (b"58", b"58b"):
        _skip_to_end(file)
        return []
    lines = [file.readline(1000) for _ in range(_HEADER_LINES)]
    if not lines[-1].endswith(b"\n"):
        raise cut_short("it ends inside a header")
    header = [decode(line).rstrip() for line in lines]
    start = file.tell()
    if kind[0] == b"58b":
        file.seek(int(kind[4]), 1)
    end = _skip_to_end(file)
    form, size, is_even, _, step = _NUMBER.findall(lines[6])[:5]
    number_type = None
    if kind[0] == b"58b":
        if kind[2] != b"2":
            raise ReadError("its numbers are not in the IEEE 754 format; export it as UFF 58 text")
        number_type = ("<" if kind[1] == b"1" else ">") + ("f4" if form in (b"2", b"5") else "f8")
    size = int(size)
    numbers = partial(_numbers, file, start, end, number_type, size * (1 if int(is_even) else 2))
    name, facts = _describe(header)
    names = _names(header)
    if int(is_even):
        if not re.fullmatch(rb"[-+0.]*([eEdD].*)?", step):
            unit = header[7][47:].strip()
            facts["dt"] = (
                f"{step.decode().upper().replace('D', 'E')} {unit if unit == 'ms' else 's'}"
            )
        return [Series(name, numbers, size, facts, other_names=names)]
    pairs = cache(numbers)
    if number_type and number_type[1:] == "f8" and "domain" not in facts:
        raise ReadError("its binary samples are unevenly spaced; export them at a fixed rate")
    values = Series(name, lambda: pairs()[1::2], size, facts, other_names=names)
    return (
        [values] if "domain" in facts else [values, Series("time [s]", lambda: pairs()[::2], size)]
    )


def _names(header: list[str]) -> list[str]:
    """The ID lines but the date, whole and in parts; the labels; and the node and direction."""
    lines = [*header[:2], *header[3:5], header[5][31:41], header[8][26:46]]
    names = [name.strip() for line in lines for name in (*line.split(";"), line)]
    names.append("node " + " ".join(header[5][41:55].split()))
    return [
        name for name in dict.fromkeys(names) if name not in ("", "NONE") and not parse_unit(name)
    ]


def _describe(header: list[str]) -> tuple[str, dict[str, str]]:
    function, abscissa, ordinate = (int(header[at].split()[0]) for at in (5, 7, 8))
    labels = (header[0], header[5][31:41], header[8][26:46])
    name = next((text.strip() for text in labels if text.strip() not in ("", "NONE")), "")
    facts = {"unit": header[8][47:].strip(), "date": header[2].strip()}
    if function in _SPECTRA or abscissa == _FREQUENCY:
        facts["domain"] = "spectrum"
    elif function > 1:
        facts["domain"] = "statistics"
    if not parse_unit(facts["unit"]):
        facts["quantity"] = _QUANTITIES.get(ordinate, "")
    return name, facts


def _skip_to_end(file: BinaryIO) -> int:
    """Move past the `-1` that closes a data set, and return where that mark began."""
    while line := file.readline(1000):
        if line.endswith(b"    -1", 0, len(line.rstrip())) and len(line.strip()) == 2:
            return file.tell() - len(line)
    raise cut_short("its last data set has no end mark")


def _numbers(file: BinaryIO, start: int, end: int, kind: str | None, count: int) -> NDArray[Any]:
    file.seek(start)
    raw = file.read(end - start)
    if kind:
        values = np.frombuffer(raw, kind, min(count, len(raw) // int(kind[-1])))
    else:
        # Fixed-width fields may touch, as in 1.0E-03-2.0E-03.
        spaced = re.sub(rb"(?<=\d)-", b" -", raw.upper().replace(b"D", b"E"))
        values = np.fromiter(map(float, spaced.split()), np.float64)
    if len(values) < count:
        raise cut_short(f"it holds {len(values):,} of the {count:,} values that it states")
    return values[:count]
