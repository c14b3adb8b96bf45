"""What the API takes and gives. The OpenAPI description is made from these."""

from datetime import datetime
from typing import Annotated, Any, Literal

import pyarrow as pa
from pydantic import BaseModel, ConfigDict, Field, create_model

from cm_core.records import EventKind
from cm_core.store import schemas

LONGEST_NOTE = 2000
TIME_HELP = "Such as 2026-01-31T14:00Z. Without a zone, it is in the fleet's `timezone`."

Note = Annotated[str, Field(max_length=LONGEST_NOTE, description="Plain text.")]
WrittenTime = Annotated[str, Field(description=TIME_HELP, examples=["2026-01-31T14:00Z"])]

_TYPES = {
    schemas.TEXT: str,
    schemas.NUMBER: float,
    schemas.COUNT: int,
    schemas.FLAG: bool,
    schemas.TIME: datetime,
}


def _row_of(table: str, schema: pa.Schema) -> Any:
    """A table's columns are declared once, in the store. Any of them may be null."""
    fields: dict[str, Any] = {field.name: (_TYPES[field.type] | None, None) for field in schema}
    about = f"A row of the table `{table}`."
    return create_model(f"{table.capitalize()}Row", __doc__=about, **fields)


_ADVICE = [pa.field("overdue", schemas.FLAG), pa.field("advice", schemas.TEXT)]
_PIN = [pa.field(name, schemas.TEXT) for name in ("pinned_version", "pinned_by")]
StatusRow = _row_of("status", pa.schema([*schemas.STATUS, *_ADVICE, *_PIN]))
AlarmsRow = _row_of("alarms", schemas.ALARMS)
ScoresRow = _row_of("scores", schemas.SCORES)


class Strict(BaseModel):
    """A misspelled `time` must not pass for none, which means now."""

    model_config = ConfigDict(extra="forbid")


class Acknowledgement(Strict):
    note: Note = ""


class EventName(Strict):
    turbine: str
    component: str
    event: EventKind


class NewEvent(EventName):
    time: WrittenTime | None = Field(None, description=f"{TIME_HELP} Now, if left out.")
    note: Note = ""


class EventKey(EventName):
    time: WrittenTime


class EventPlan(EventName):
    time: WrittenTime | None = None
    take_back: bool = Field(False, description="Ask about taking it back, not recording it.")


class EventRow(BaseModel):
    turbine: str
    component: str
    time: datetime
    event: EventKind
    note: str
    source: Literal["file", "command"] = Field(
        alias="from", description="`command` stands for the API too. Only those can be taken back."
    )
    applied: bool = Field(description="Whether a run has taken it up.")


class Consequences(BaseModel):
    sentences: list[str]


class RunProgress(BaseModel):
    waiting: bool = Field(description="Whether an entry still waits for its run to end.")
    problem: str | None = Field(description="What failed in the last such run, if anything did.")


class ComponentSummary(BaseModel):
    turbine: str
    component: str
    name: str
    shown_as: str = Field(description="The report's word for it, such as Warning or No data.")
    page: str = Field(description="Its page, from the report's address.")
    mlflow_run: str | None
    mlflow_champion: str | None


class FleetOverview(BaseModel):
    name: str
    timezone: str
    now: datetime = Field(description="The server's clock.")
    may_record: bool = Field(description="Whether this login may record and take back events.")
    event_titles: dict[EventKind, str]
    mlflow_comparison: str | None = Field(description="Null for a login that MLflow would refuse.")
    components: list[ComponentSummary]


class Refusal(BaseModel):
    detail: str = Field(description="The cause, and the cure.")
