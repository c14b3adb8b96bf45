"""Why a component is in its state, as data. `wording` turns these into sentences."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from pydantic import TypeAdapter

from cm_core.health.block import Block

RemarkKind = Literal[
    "fleet_wide", "explained", "echo", "like_sisters", "replaced", "found_sound",
    "unscored", "sensor", "silent", "unheard", "skipped", "unmeasured", "lost_speed",
    "level_alone",
]  # fmt: skip


@dataclass(frozen=True)
class Driver:
    """An indicator that stands out. `expected` is a limit where `sigmas` is None."""

    channel: str
    indicator: str
    value: float
    expected: float
    sigmas: float | None = None


@dataclass(frozen=True)
class Remark:
    """Something to know beside a state, such as that it may be a neighbour's echo."""

    kind: RemarkKind
    subject: str = ""
    """The component or the channels that it is about."""
    detail: str = ""
    """Why a snapshot was not scored, as `quality.refusals` names it."""
    time: datetime | None = None
    figures: dict[str, float] = field(default_factory=dict)
    """The numbers that its sentence gives."""


@dataclass(frozen=True)
class Cause:
    """What one source of evidence found."""

    source: str
    drivers: tuple[Driver, ...]
    subject: str = ""
    """The zone or the fault, for a source that names one."""
    cautions: tuple[Remark, ...] = ()


@dataclass(frozen=True)
class Reason:
    cause: Cause | None = None
    remarks: tuple[Remark, ...] = ()
    is_held: bool = False
    """Whether the cause is from earlier snapshots, and nothing stands out in this one."""


REASON_JSON = TypeAdapter(Reason)


def why_unscored(rows: Block, at: int, needed: int = 0) -> Remark:
    """The remark on an assessed row. A first baseline is learned from `needed` snapshots."""
    given = {name: float(rows[name][at]) for name in ("figure", "rpm", "power_kw")}
    figures = {name: x for name, x in given.items() if math.isfinite(x)} | {"needed": needed}
    kind: RemarkKind = "sensor" if rows["is_faulty"][at] else "unscored"
    return Remark(kind, rows["channel"][at], rows["unscored"][at], figures=figures)
