"""The `events` key: a maintenance log, and what its columns and its words mean."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from cm_core.config.layout import LayoutKeys
from cm_core.config.source_values import ColumnRef, Texts, as_list
from cm_core.records import EventKind

Kinds = Annotated[tuple[EventKind, ...], BeforeValidator(as_list)]


class EventLog(LayoutKeys):
    """It stands wherever the path alone may, as in `fleet.folder / fleet.events`."""

    path: Annotated[str, BeforeValidator(lambda path: str(path).replace("\\", "/"))]
    component: str | None = None
    component_column: ColumnRef | None = None
    component_names: dict[str, Texts] = Field({})
    """The log's name: one or more of our components, or null to leave it out."""
    event_column: ColumnRef | None = None
    event_names: dict[str, Kinds] = Field({})
    """The log's words: one or more kinds of event, or null to leave them out."""
    note_column: ColumnRef | None = None

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.path


def _path_or_log(value: object) -> object:
    if isinstance(value, dict):
        return EventLog.model_validate(value)
    if not isinstance(value, str | EventLog):
        raise ValueError("give the path of one file, or a section with path and its other keys")
    return value.replace("\\", "/") if isinstance(value, str) else value


EventsKey = Annotated[str | EventLog, BeforeValidator(_path_or_log)]
