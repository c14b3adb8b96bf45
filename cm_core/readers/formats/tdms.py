"""TDMS from National Instruments, with its scaling applied."""

import logging
import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cm_core.config.units import parse_unit
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, OpenEnd, ReadOptions, Series
from cm_core.readers.files import check_shape, open_binary
from cm_core.readers.problems import cut_short

_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6
# A time that is relative is counted from 1904.
_EARLIEST = np.datetime64("1980-01-01")


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)
    with open_binary(path, options.limits) as file:
        _check_segments(file)
        file.seek(0)
        with TdmsFile.open(file) as tdms:
            pairs = [(group, channel) for group in tdms.groups() for channel in group.channels()]
            pairs = [pair for pair in pairs if len(pair[1]) and pair[1].dtype.kind in "iufcM"]
            check_shape(options.limits, len(pairs), sum(len(channel) for _, channel in pairs))
            facts = _facts(tdms.properties)
            facts |= {c.name: str(c[0]) for _, c in pairs if len(c) == 1}
            series = [_series(*pair) for pair in pairs if len(pair[1]) > 1]
            yield Contents(series, facts, open_end=OpenEnd() if series else None)


def _check_segments(file: BinaryIO) -> None:
    """npTDMS reads a truncated file as a shorter one, so follow the segments to the end."""
    end, at = file.seek(0, 2), 0
    while at < end:
        file.seek(at)
        lead_in = file.read(_LEAD_IN_BYTES).ljust(_LEAD_IN_BYTES, b"\xff")
        order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
        at += _LEAD_IN_BYTES + struct.unpack_from(f"{order}Q", lead_in, 12)[0]
    if at > end:
        raise cut_short("its last TDMS segment is incomplete")


def _series(group: Any, channel: Any) -> Series:
    name = f"{group.name}/{channel.name}"
    if channel.dtype.kind == "M":

        def seconds() -> NDArray[Any]:
            return (channel[:] - channel[0]) / np.timedelta64(1, "s")

        return Series(name, seconds, len(channel), texts=[f"{channel[0]}Z"], is_clock=True)
    own = channel.properties
    facts = {**_facts(group.properties), **_facts(own)}
    if unit := own.get("unit_string") or own.get("NI_UnitDescription"):
        facts["unit"] = str(unit)
    if own.get("wf_xunit_string") == "Hz" or str(own.get("wf_xname")).startswith("Freq"):
        facts["domain"] = "spectrum"
    step = facts.pop("wf_increment", None)
    # An increment of 1 is what LabVIEW writes when it is told none.
    if step and float(step) not in (0, 1):
        unit = parse_unit(str(own.get("wf_xunit_string")))
        per_second = 1 / unit.factor if unit and unit.quantity == "time" else 1
        facts = {"sample rate": f"{per_second / float(step):.10g}", **facts}
    if "wf_start_time" in facts:
        facts["start time"] = facts.pop("wf_start_time")

    def load() -> NDArray[Any]:
        if re.match("(?i)rev|deg|rad|°", str(own.get("wf_xunit_string"))):
            raise ReadError(f"{name} is sampled by angle; export it by time")
        has_scales = any(key.startswith("NI_Scale[") for key in own)
        if own.get("NI_Scaling_Status") == "unscaled" and has_scales and channel._scaling is None:
            raise ReadError(f"{name} has a kind of scaling that is not supported; export it scaled")
        return channel[:]

    return Series(name, load, len(channel), facts)


def _facts(properties: Mapping[str, Any]) -> dict[str, str]:
    """Properties as text. TDMS keeps its times in UTC."""
    return {
        key: f"{value}Z" if isinstance(value, np.datetime64) else str(value)
        for key, value in properties.items()
        if not (isinstance(value, np.datetime64) and value < _EARLIEST)
    }
