"""The API as one application, in which every refusal is a sentence under `detail`."""

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBasic

from cm_core.config import Fleet
from cm_core.errors import NotFoundError, StoreError, WindcmError
from cm_core.version import VERSION
from flows.serve.api import reading, writing
from flows.serve.api.bodies import Refusal
from flows.serve.api.context import FollowedFleet
from flows.serve.mlflow_links import MlflowPages

DESCRIPTION = """The state of a wind farm's bearings, and what was found on the turbine.

Times are given in UTC. A write is stored before it is answered, and sets off a run; `/run` says
when that has ended."""


def api(fleet: Fleet, mlflow_pages: MlflowPages) -> FastAPI:
    """It must stand behind the guard, which checks the login and the origin."""
    app = FastAPI(
        title="windcm",
        version=VERSION,
        description=DESCRIPTION,
        docs_url=None,  # FastAPI's two pages load their scripts from the internet.
        redoc_url=None,
        strict_content_type=True,  # Unlike a form, JSON cannot be sent by another site unasked.
        generate_unique_id_function=lambda route: route.name,
        dependencies=[Depends(HTTPBasic(auto_error=False)), Depends(_never_cached)],
        responses={
            "4XX": {"model": Refusal, "description": "The request is refused."},
            503: {"model": Refusal, "description": "The workspace cannot be read or written."},
        },
        exception_handlers=dict.fromkeys((WindcmError, OSError, RequestValidationError), _refuse),
    )
    app.state.fleet, app.state.mlflow_pages = FollowedFleet(fleet), mlflow_pages
    app.include_router(reading.router)
    app.include_router(writing.router)
    return app


async def _never_cached(response: Response) -> None:
    response.headers["Cache-Control"] = "no-store"


async def _refuse(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        faults = (f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors())
        status, detail = 422, " ".join(faults)
    elif isinstance(error, OSError):
        status, detail = 503, f"the workspace cannot be read or written: {error.strerror}."
    elif isinstance(error, StoreError):
        status, detail = 503, str(error)
    else:
        status, detail = 404 if isinstance(error, NotFoundError) else 422, str(error)
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
