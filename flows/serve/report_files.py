"""The report as it is served: its files, with the forms added to each page on the way out.

The folder itself knows nothing of the forms, so a copy of it has no button that cannot work.
"""

from pathlib import Path

import anyio
import jinja2
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from flows.serve.api.bodies import LONGEST_NOTE

NO_REPORT_YET = """<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="10">
<title>windcm</title><p>There is no report yet. It will appear here when the first run ends."""
PAGE_END = b"</body>"


class ReportFiles(StaticFiles):
    """The files of one folder: no listing, no hidden file, and no link that leads out of it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(directory=folder, html=True, check_dir=False)
        loader = jinja2.PackageLoader("flows.serve", "forms")
        self._forms = jinja2.Environment(loader=loader, autoescape=True).get_template("forms.html")

    async def check_config(self) -> None:
        """The folder need not exist yet."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        try:
            if any(part.startswith(".") for part in Path(path).parts):
                raise HTTPException(404)
            response = await super().get_response(path, scope)
        except HTTPException as error:
            awaited = path == "." and error.status_code == 404
            refusal = PlainTextResponse(error.detail, error.status_code)
            response = HTMLResponse(NO_REPORT_YET) if awaited else refusal
        if isinstance(response, FileResponse) and response.media_type == "text/html":
            response = self._with_forms(await anyio.Path(response.path).read_bytes(), path)
        # A browser must not show yesterday's page without asking whether there is a newer one.
        response.headers["Cache-Control"] = "no-cache"
        return response

    def _with_forms(self, page: bytes, path: str) -> HTMLResponse:
        # The way to the API is relative, since a proxy may put the report under a path of its own.
        root = "../" * len(Path(path).parent.parts) or "./"
        forms = self._forms.render(root=root, longest_note=LONGEST_NOTE).encode()
        return HTMLResponse(page.replace(PAGE_END, forms + PAGE_END, 1))
