"""Every table's columns, declared once. docs/tables.md says what they mean."""

from functools import cache

import pyarrow as pa

TEXT = pa.string()
NUMBER = pa.float64()
COUNT = pa.int64()
FLAG = pa.bool_()
TIME = pa.timestamp("us", tz="UTC")
NUMBERS = pa.list_(NUMBER)


def _columns(**types: pa.DataType) -> pa.Schema:
    return pa.schema(types.items())


def _extended(schema: pa.Schema, **types: pa.DataType) -> pa.Schema:
    return pa.unify_schemas([schema, _columns(**types)])


_RECORDING = _columns(
    turbine=TEXT,
    channel=TEXT,
    time=TIME,
    sample_rate_hz=NUMBER,
    samples=COUNT,
    rpm=NUMBER,
    power_kw=NUMBER,
    speed_variation=NUMBER,
    content=TEXT,
    scale_correction=NUMBER,
)

SNAPSHOTS = _extended(_RECORDING, source_file=TEXT, given_indicators=TEXT)

WAVEFORMS = _columns(
    content=TEXT,
    sample_rate_hz=NUMBER,
    scale_to_ms2=NUMBER,
    pulses_per_revolution=NUMBER,
    pulse_times_s=NUMBERS,
    samples=NUMBERS,
)

SCADA = _columns(turbine=TEXT, time=TIME, rpm=NUMBER, power_kw=NUMBER)

# What the record knows of a measurement. `pipeline/record/items.py` says what these mean.
_ITEM = {
    "id": COUNT,
    "supersedes": COUNT,
    "measurement": COUNT,
    "stored": TIME,
    "absent": TEXT,
    "held": FLAG,
    "source": TEXT,
    "assumed": TEXT,
    "modified_ns": COUNT,
    "row": COUNT,
}

SNAPSHOT_ITEMS = _extended(SNAPSHOTS, samples_id=TEXT, scale_to_ms2=NUMBER, **_ITEM)

SCADA_ITEMS = _extended(SCADA, source_file=TEXT, **_ITEM)

EXPIRED = _columns(id=COUNT, turbine=TEXT, time=TIME, content=TEXT)

ENTRIES = _columns(
    stored=TIME,
    kind=TEXT,
    author=TEXT,
    turbine=TEXT,
    component=TEXT,
    time=TIME,
    note=TEXT,
    details=TEXT,
    file=TEXT,
)

FORGOTTEN = _extended(SNAPSHOTS, id=TEXT, forgotten=TIME)

RENAMES = _columns(time=TIME, kind=TEXT, old=TEXT, new=TEXT, turbines=pa.list_(TEXT), done=FLAG)

FILES = _columns(
    source_file=TEXT,
    version=TEXT,
    settings=TEXT,
    scope=TEXT,
    parts=pa.list_(TEXT),
    problems=pa.list_(TEXT),
    waiting_from=TIME,
    bookmark=TEXT,
    bookmark_rows=COUNT,
    bookmark_problems=COUNT,
    read_as=TEXT,
    rolls=FLAG,
)

REJECTED = _columns(source_file=TEXT, reason=TEXT)

UNMATCHED = _columns(source_file=TEXT)

EVENTS = _columns(turbine=TEXT, component=TEXT, time=TIME, event=TEXT, note=TEXT)

BASELINES = _columns(
    turbine=TEXT,
    component=TEXT,
    time=TIME,
    model_version=TEXT,
    trained_from=TIME,
    trained_to=TIME,
    snapshots=COUNT,
    accepted=FLAG,
    verdict=TEXT,
    model=TEXT,
    reason=TEXT,
    **dict.fromkeys(("smallest_rise", "scatter", "coverage", "drift"), NUMBER),
)

ASSESSMENTS = _columns(
    turbine=TEXT,
    component=TEXT,
    channel=TEXT,
    time=TIME,
    rpm=NUMBER,
    power_kw=NUMBER,
    sample_rate_hz=NUMBER,
    samples=NUMBER,
    methods=TEXT,
    unscored=TEXT,
    figure=NUMBER,
    is_faulty=FLAG,
    indicators=pa.list_(TEXT),
    **dict.fromkeys(("values", "expected", "deviations", "spread", "sigmas"), NUMBERS),
    novelty=NUMBER,
    threshold=NUMBER,
    change=NUMBER,
    zone=TEXT,
    zone_indicator=TEXT,
    **dict.fromkeys(("zone_value", "zone_limit", "zone_share"), NUMBER),
    fault=TEXT,
    fault_strength=NUMBER,
    fault_evidence=TEXT,
    damage_class=TEXT,
    damage_class_probability=NUMBER,
    damage_class_reason=TEXT,
)

SCORES = _columns(
    turbine=TEXT,
    component=TEXT,
    time=TIME,
    state=TEXT,
    novelty=NUMBER,
    threshold=NUMBER,
    fault=TEXT,
    rul_days_p10=NUMBER,
    rul_days_p50=NUMBER,
    rul_days_p90=NUMBER,
    rul_basis=TEXT,
    model_version=TEXT,
    reason=TEXT,
    drivers=TEXT,
    fault_evidence=TEXT,
    failure_chances=TEXT,
    health_indicator=NUMBER,
    rul_model_version=TEXT,
    fleet_novelty=NUMBER,
    fleet_wide=FLAG,
    change=NUMBER,
    ise_out_of_band=FLAG,
    zone=TEXT,
    sensor_fault=TEXT,
    damage_class=TEXT,
    damage_class_probability=NUMBER,
    damage_class_reason=TEXT,
    urgency=TEXT,
    limit_days_p10=NUMBER,
    limit_days_p50=NUMBER,
    limit_days_p90=NUMBER,
    limit_basis=TEXT,
    act_by=TIME,
    act_by_given=TIME,
    stable_since=TIME,
)

STATUS = _extended(
    SCORES, since=TIME, last_snapshot=TIME, failed=TIME, note=TEXT, reason_parts=TEXT
)

ALARMS = _columns(
    id=TEXT,
    turbine=TEXT,
    component=TEXT,
    kind=TEXT,
    severity=TEXT,
    opened=TIME,
    closed=TIME,
    escalated=TIME,
    fault=TEXT,
    reason=TEXT,
    closed_by=TEXT,
    acknowledged=TIME,
    note=TEXT,
)


@cache
def features() -> pa.Schema:
    """A column for each registered indicator, whichever of them a fleet computes."""
    from cm_core.indicators import INDICATORS  # Slow to import, and most commands do without.

    indicators = dict.fromkeys(INDICATORS, NUMBER)
    notes = _extended(_RECORDING, **indicators, null_reasons=TEXT, diagnoses=TEXT, methods=TEXT)
    speed = _extended(notes, rpm_used=NUMBER, rpm_source=TEXT, rpm_apparent=NUMBER, rpm_note=TEXT)
    return _extended(speed, gears=TEXT, trends=TEXT)


def recorded_features() -> pa.Schema:
    """A row for a waveform's indicators, and one for each component's diagnosis or gear figures."""
    return _extended(features(), id=COUNT, stored=TIME, component=TEXT)
