"""What readers yield, as rows of the store."""

import json
import math
from datetime import UTC

import numpy as np
import pyarrow as pa

from cm_core.records import OperatingData, Snapshot
from cm_core.store import Row
from cm_core.store.files import digest
from cm_core.store.schemas import SCADA_CLAIMS, TIME
from cm_core.store.waveforms import content_id

_sorted_json = json.JSONEncoder(sort_keys=True).encode


def snapshot_row(snapshot: Snapshot) -> Row:
    waveform = snapshot.waveform
    given = {name: _known(value) for name, value in snapshot.indicators.items()}
    given_text = _sorted_json(given) if given else None
    return {
        "turbine": snapshot.turbine,
        "channel": snapshot.channel,
        "time": snapshot.time.astimezone(UTC),
        "sample_rate_hz": waveform.sample_rate_hz if waveform else None,
        "samples": len(waveform.samples) if waveform else None,
        "rpm": _known(snapshot.rpm),
        "power_kw": _known(snapshot.power_kw),
        "speed_variation": _known(snapshot.speed_variation),
        "content": content_id(waveform) if waveform else digest(given_text),
        "given_indicators": given_text,
    }


def scada_rows(data: OperatingData, origin: Row, first_row: int) -> pa.Table:
    """Their claims. What they all share is held once."""
    shared = {"turbine": data.turbine} | origin
    zeros = np.zeros(data.times.size, np.int8)
    columns = {name: pa.DictionaryArray.from_arrays(zeros, [x]) for name, x in shared.items()}
    columns |= {
        "time": pa.array(data.times, TIME),
        "rpm": pa.array(data.rpm, mask=~np.isfinite(data.rpm)),
        "power_kw": pa.array(data.power_kw, mask=~np.isfinite(data.power_kw)),
        "row": pa.array(first_row + np.arange(data.times.size)),
    }
    return pa.table(columns).select(SCADA_CLAIMS.names)


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
