"""The kinds of value that a source's keys take, each with its check."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PlainValidator, PositiveFloat

from cm_core.config.patterns import spell_a_date
from cm_core.config.units import parse_sensitivity, parse_unit
from cm_core.config.zones import zone_name


def _column(value: object) -> int | str:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if isinstance(value, int) and not isinstance(value, bool) and value >= 0:
        return value
    raise ValueError("give a column's name, or its number counted from 0")


def as_list(value: object) -> list[Any]:
    """Lets one value stand for a list of one, and null for an empty one."""
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _separator(written: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}.get(written.lower(), written)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n':
        raise ValueError('give the one character between cells, as in ";", or tab or space')
    return mark


def _sample_rate(written: object) -> object:
    if re.fullmatch(r"\d{1,3}\.\d{3}", str(written)) and float(str(written)) % 0.125:
        # 25.600 and 97.656 are grouped. A slow logger divides a round rate in halves: 78.125.
        raise ValueError(
            f"{written} may have its thousands grouped; "
            "write it in Hz without a separator, as in 25600 or 51.2"
        )
    return written


def _time_format(layout: str) -> str:
    codes = set(re.findall("%(.)", layout))
    if not (codes & set("cxFD") or spell_a_date(codes)):
        raise ValueError("the time needs a year, a month and a day, as in %d.%m.%Y %H:%M")
    if ("I" in codes) != ("p" in codes):
        raise ValueError("the 12-hour clock is %I with %p; the 24-hour clock is %H")
    return layout


def _any_unit(text: str) -> str:
    if parse_unit(text) is None:
        raise ValueError(f"{text!r} is no known unit; write g, m/s2, mm/s or Hz")
    return text


def _signal_unit(text: str) -> str:
    unit = parse_unit(text)
    if unit is None:
        raise ValueError(f"{text!r} is no known unit; write g, mg, m/s2, V, mV or counts")
    if unit.quantity not in ("acceleration", "voltage", "counts"):
        raise ValueError(f"{text} is {unit.quantity}, not acceleration, which windcm needs")
    return text


def _sensitivity(text: str) -> str:
    if parse_sensitivity(text) is None:
        raise ValueError(
            f"{text!r} is no sensitivity; write it with its unit and no comma, as in 100 mV/g, "
            "4096 counts/g or, for the full scale of a WAV file, 50 g/FS"
        )
    return text


ColumnRef = Annotated[int | str, PlainValidator(_column, json_schema_input_type=int | str)]
Columns = Annotated[tuple[ColumnRef, ...], BeforeValidator(as_list)]
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda value: list(map(str, as_list(value))))]
Separator = Annotated[str, AfterValidator(_separator)]
DateOrder = Literal["day_first", "month_first", "year_first"]
ZoneName = Annotated[str, AfterValidator(zone_name)]
AnyUnit = Annotated[str, AfterValidator(_any_unit)]
SignalUnit = Annotated[str, AfterValidator(_signal_unit)]
SensitivityText = Annotated[str, AfterValidator(_sensitivity)]
SampleRate = Annotated[PositiveFloat, BeforeValidator(_sample_rate)]
TimeFormat = Annotated[str, AfterValidator(_time_format)]
