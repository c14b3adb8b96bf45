"""What readers yield, as rows of the store."""

import json
import math
from collections.abc import Iterator
from datetime import UTC

from cm_core.records import OperatingData, Snapshot
from cm_core.store import Row
from cm_core.store.files import digest
from cm_core.store.waveforms import content_id


def snapshot_row(snapshot: Snapshot) -> Row:
    waveform = snapshot.waveform
    given = {name: _known(value) for name, value in snapshot.indicators.items()}
    given_text = json.dumps(given, sort_keys=True) if given else None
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


def scada_rows(data: OperatingData) -> Iterator[Row]:
    times = data.times.astype("datetime64[us]").tolist()
    for time, rpm, power_kw in zip(times, data.rpm.tolist(), data.power_kw.tolist(), strict=True):
        yield {
            "turbine": data.turbine,
            "time": time.replace(tzinfo=UTC),
            "rpm": _known(rpm),
            "power_kw": _known(power_kw),
        }


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
