"""The settings that a reading rests on where its file is silent, and what they are today.

A record names them in `assumed`. Ingest stores their values beside it, so a setting that is
corrected later can be applied to what was read, without the file.
"""

from contextlib import suppress
from functools import partial

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.units import parse_sensitivity
from cm_core.errors import ReadError
from cm_core.indicators import INDICATORS
from cm_core.readers.metadata.calibration import scale_to_ms2
from cm_core.readers.sources.trend_units import OPERATING, factor_of
from cm_core.records import unit_of


def settings_in_force(fleet: Fleet, source: Source, channel: str) -> dict[str, str | float]:
    """The value of each that is set. A unit or a sensitivity is given as its factor."""
    own = source.channels.get(channel)
    sensitivity = parse_sensitivity((own and own.sensitivity) or source.sensitivity or "")
    values = {
        "timezone": source.timezone or fleet.timezone,
        "sample_rate_hz": source.sample_rate_hz,
        "rpm": source.rpm,
        "sensitivity": sensitivity.ms2_per_unit if sensitivity else None,
    }
    factors = {"unit": partial(scale_to_ms2, channel, None, (), {}, source, own)}
    if source.kind in ("indicators", "scada"):
        factors = {
            unit_of(name): partial(factor_of, name, name, None, units.pop(), source)
            for name in (*INDICATORS, *OPERATING)
            if len(units := _own_units(source, name, channel)) == 1
        }
    for key, factor in factors.items():
        with suppress(ReadError):  # No unit is set, or none that suits.
            values[key] = factor()
    return {key: value for key, value in values.items() if value is not None}


def _own_units(source: Source, name: str, channel: str) -> set[str | None]:
    """The units that a quantity's column or tags are given, beside the source's."""
    units = {
        tag.unit
        for tag in source.tags.values()
        if tag.quantity in (name, name.removesuffix("_kw")) and tag.channel in (None, channel)
    }
    column = source.indicators.get(name)
    return units or {column.unit if column else None}
