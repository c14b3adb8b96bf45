"""Links into MLflow's pages, from what the last run has noted of its runs and models."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote, urlencode

from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response

from cm_core.errors import StoreError
from cm_core.store import Store
from cm_core.tracking.places import COMPARISON_VIEW, Places
from flows.serve.guard import Role
from flows.serve.proxy import PLAIN_PATH, name_in

ADDRESS_VARIABLE = "WINDCM_MLFLOW_URL"
PATH_HEADER = "X-MLflow-Path"
"""In it, a proxy says where on the same site it offers MLflow."""
COMPARISON_PATH = "/compare"
# Without it, a browser that has not been there opens on the views for language models.
VIEW = {"workflowType": "machine_learning"}


@dataclass(frozen=True)
class MlflowLinks:
    address: str
    places: Places

    def comparison(self) -> str:
        view = {"compareRunsMode": "CHART", "viewStateShareKey": COMPARISON_VIEW}
        return self._link(f"experiments/{self.places.experiment}/runs", **view)

    def run(self, turbine: str, component: str) -> str | None:
        if place := self.places.of(turbine, component):
            return self._link(f"experiments/{self.places.experiment}/runs/{place.run}")
        return None

    def champion(self, turbine: str, component: str) -> str | None:
        if (place := self.places.of(turbine, component)) and place.champion:
            return self._link(f"models/{quote(place.model)}/versions/{place.champion}")
        return None

    def _link(self, path: str, **query: str) -> str:
        return f"{self.address}/#/{path}?{urlencode(VIEW | query)}"


@dataclass(frozen=True)
class MlflowPages:
    """Where a browser finds MLflow. `{host}` stands for the name by which it found the report."""

    workspace: Path
    address: str | None

    @classmethod
    def of(cls, workspace: Path, usual_address: str) -> Self:
        """A bare database has no pages."""
        address = os.environ.get(ADDRESS_VARIABLE) or usual_address
        has_pages = address.startswith(("http://", "https://"))
        return cls(workspace, address.rstrip("/") if has_pages else None)

    def links_for(self, request: Request) -> MlflowLinks | None:
        """None for a login that MLflow would refuse, and before anything has been logged."""
        if self.address is None or request.auth < Role.ADMINISTRATOR:
            return None
        host = name_in(request.headers.get("host", "")) or "localhost"
        address = self.address.replace("{host}", f"[{host}]" if ":" in host else host)
        if PLAIN_PATH.fullmatch(path := request.headers.get(PATH_HEADER, "").rstrip("/")):
            address = path
        with suppress(StoreError):  # The forms must work without the links.
            if places := Places.recall(Store(self.workspace)):
                return MlflowLinks(address, places)
        return None

    def go_to_comparison(self, request: Request) -> Response:
        """An address that `serve` can print before the experiment exists."""
        if request.auth < Role.ADMINISTRATOR:
            return PlainTextResponse("This login cannot use MLflow.", 403)
        if links := self.links_for(request):
            return RedirectResponse(links.comparison())
        return PlainTextResponse("No run has logged to an MLflow server yet.", 404)
