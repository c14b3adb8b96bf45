"""What a registered model says of itself: its columns, an example, and what it was trained on."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cm_core.config import Fleet
from cm_core.indicators import INDICATORS
from cm_core.store import Row, Store, month_of
from cm_core.store.files import digest, slug


class Column(NamedTuple):
    type: str | None
    """MLflow refuses whole numbers for a double, and times that have a zone. So a column that may
    hold either has no type."""
    is_required: bool = False


@dataclass(frozen=True)
class TrainingData:
    name: str
    table: str
    """Its folder in the workspace."""
    digest: str
    profile: dict[str, object]


@dataclass(frozen=True)
class ModelCard:
    inputs: dict[str, Column]
    outputs: dict[str, Column]
    example: pd.DataFrame | None
    training_data: TrainingData


DOUBLE, ANY = Column("double"), Column(None)


def baseline_card(store: Store, turbine: str, fit: Row, channels: list[str]) -> ModelCard:
    """The inputs are the columns of `features`, since MLflow drops any that is not declared."""
    features, start, end = store.features, fit["trained_from"], fit["trained_to"]
    inputs = {name: DOUBLE if name in INDICATORS else ANY for name in features.schema().names}
    inputs |= {"time": Column(None, is_required=True), "channel": Column("string", True)}
    outputs = {"time": inputs["time"], "novelty": DOUBLE, "threshold": DOUBLE}

    in_window = pc.field("channel").isin(channels)
    in_window &= (pc.field("time") >= start) & (pc.field("time") <= end)
    months = [each for each in features.months(turbine) if month_of(start) <= each <= month_of(end)]
    keys = ["time", "channel", "content"]
    parts = [features.part(turbine, month).arrow(keys).filter(in_window) for month in months]
    recordings = [tuple(part[key].cast(pa.string()).to_pylist() for key in keys) for part in parts]
    profile: dict[str, object] = {"from": str(start), "to": str(end), "channels": channels}
    profile |= {"num_rows": sum(map(len, parts)), "snapshots_learned": fit["snapshots"]}
    name, table = f"features of {turbine} {fit['component']}", f"tables/features/{slug(turbine)}"
    last = features.part(turbine, month_of(end)).arrow().filter(in_window)
    return ModelCard(
        inputs, outputs, _example(last), TrainingData(name, table, digest(recordings), profile)
    )


def life_card(fleet: Fleet, store: Store, status: Row) -> ModelCard:
    """`status` is that of a component which the model has given an estimate."""
    inputs = dict.fromkeys(("age_days", "damaged_days"), Column(None, is_required=True))
    inputs |= dict.fromkeys(("interval_days", "rise", "earlier_rise", "level", *INDICATORS), ANY)
    outputs = {f"rul_days_p{percent}": Column("double", True) for percent in (10, 50, 90)}
    example = {"age_days": 900.0, "damaged_days": 20.0, "interval_days": 0.5, "rise": 0.8}
    kind, component = fleet.turbines[status["turbine"]].type, status["component"]
    failures = [
        {"turbine": event.turbine, "time": str(event.time)}
        for event in store.event_list(set(fleet.turbines_of(kind)))
        if (event.kind, event.component) == ("failure", component) and event.time <= status["time"]
    ]
    profile: dict[str, object] = {"num_rows": len(failures), "failures": failures}
    name = f"recorded failures of {kind} {component}"
    trained_on = TrainingData(name, "tables/events", digest(failures), profile)
    return ModelCard(inputs, outputs, pd.DataFrame([example]), trained_on)


def _example(rows: pa.Table) -> pd.DataFrame | None:
    """The last row, with only the columns that it has values for."""
    if not len(rows):
        return None
    [row] = rows.slice(len(rows) - 1).to_pylist()
    given = {name: value for name, value in row.items() if value is not None and value == value}
    return pd.DataFrame([given | {"time": row["time"].isoformat()}])
