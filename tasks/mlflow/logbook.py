"""What every part of the logging needs: a fleet, its tables and its experiment."""

import colorsys
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run

from cm_core.config import Fleet
from cm_core.entries.pins import Pin, pins_in_force
from cm_core.report.findings import Finding, findings
from cm_core.store import Row, Store
from cm_core.store.files import digest
from cm_core.store.identity import WorkspaceId
from cm_core.tracking.series import milliseconds
from tasks.mlflow.registry import Registry
from tasks.mlflow.tracking import Tracking


@dataclass(frozen=True)
class Logbook:
    fleet: Fleet
    store: Store
    tracking: Tracking

    @property
    def client(self) -> MlflowClient:
        return self.tracking.client

    @cached_property
    def me(self) -> WorkspaceId:
        return WorkspaceId.of(self.fleet.workspace)

    @cached_property
    def registry(self) -> Registry:
        return Registry(self.tracking, self.fleet.name, self.me)

    @property
    def summary_key(self) -> str:
        return digest("summary", str(self.me))

    def ledger_name(self, turbine: str) -> tuple[str, ...]:
        """The name under which the workspace remembers what it has sent of a turbine."""
        return "mlflow", self.tracking.identity, turbine

    @cached_property
    def status(self) -> dict[tuple[str, str], Row]:
        """The `status` table by turbine and component, for those that have been scored."""
        return {
            (row["turbine"], row["component"]): row
            for row in self.store.status.rows()
            if row["turbine"] in self.fleet.turbines and row["time"] is not None
        }

    @cached_property
    def findings(self) -> dict[tuple[str, str], Finding]:
        """What `windcm status` shows, which is nothing until a run has scored the fleet."""
        found = findings(self.fleet, self.store) if self.status else []
        return {(each.turbine, each.component): each for each in found}

    @cached_property
    def pins(self) -> dict[tuple[str, str], Pin]:
        return pins_in_force(self.fleet, self.store)

    @cached_property
    def _places(self) -> dict[tuple[str, str], int]:
        owners = ((t, name) for t in self.fleet.turbines for name in self.fleet.components(t))
        return {owner: place for place, owner in enumerate(owners)}

    def colour(self, turbine: str, component: str) -> dict[str, str]:
        """The tag that gives a component's runs a colour of their own. MLflow's own repeat."""
        place = self._places[turbine, component]
        # Steps of the golden angle keep the hues apart, however many there are.
        shares = colorsys.hls_to_rgb(place * 0.381966 % 1, (0.45, 0.3, 0.6)[place % 3], 0.75)
        return {"mlflow.runColor": f"#{bytes(round(255 * each) for each in shares).hex()}"}

    def owner(self, turbine: str, component: str) -> dict[str, str]:
        """The tags by which a component's runs and models are found."""
        kind = self.fleet.turbines[turbine].type
        return {"fleet": self.fleet.name, "type": kind, "turbine": turbine, "component": component}

    def finish(
        self, run: Run, time: datetime, params: Mapping[str, object], metrics: Mapping[str, object]
    ) -> None:
        """Give the run of a fit its settings and figures, unless an earlier call got that far."""
        if run.info.status == "FINISHED":
            return
        at = max(milliseconds(time), 0)
        figures = [
            Metric(name, float(value), at, 0)
            for name, value in metrics.items()
            if isinstance(value, int | float) and math.isfinite(value)
        ]
        settings = [Param(name, str(value)) for name, value in params.items()]
        self.client.log_batch(run.info.run_id, figures, settings)
        self.client.set_terminated(run.info.run_id, end_time=at)
