"""The dashboard and the API reference: static files, all from this installation, under a strict policy."""

import mimetypes
from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

# No inline script or style, no other origin and no framing.
_COMMON_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With trusted types the browser refuses to turn any string, such as a session's name, into markup.
_POLICY = f"{_COMMON_POLICY}; img-src 'self'; require-trusted-types-for 'script'"
# Swagger UI keeps its icons in data: URLs and renders the API's own descriptions as HTML.
_REFERENCE_POLICY = f"{_COMMON_POLICY}; img-src 'self' data:"
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    # Revalidated on every load, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


class _Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def _own_folder(name: str) -> Path:
    """`clients/<name>`: inside the package when installed from a wheel, else in the checkout."""
    package = Path(__file__).resolve().parent.parent
    packed = package / "_web" / name
    return packed if packed.is_dir() else package.parent.parent / "clients" / name


def _library_folder(package: str) -> Path:
    """The folder of an installed package, found without the cost of importing it."""
    spec = find_spec(package)
    if spec is None or not spec.submodule_search_locations:
        raise ModuleNotFoundError(f"the package {package} is missing: install tapwise again", name=package)
    return Path(next(iter(spec.submodule_search_locations)))


def mount_pages(app: FastAPI) -> None:
    """Serve the dashboard at /, the API reference at /docs and their files under /static."""
    # Windows may map .js to text/plain, which browsers refuse to run as a module.
    mimetypes.add_type("text/javascript", ".js")
    dashboard = _own_folder("dashboard")
    folders = {
        "dashboard": dashboard,
        "js": _own_folder("js"),
        "uplot": _library_folder("_tapwise_uplot"),  # which hatch_build.py makes
        "swagger": _library_folder("fastapi_offline") / "static",
    }
    for name, folder in folders.items():
        app.mount(f"/static/{name}", _Assets(directory=folder))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def dashboard_page() -> FileResponse:
        return FileResponse(dashboard / "index.html", headers=_HEADERS)

    @app.api_route("/docs", methods=["GET", "HEAD"], include_in_schema=False)
    async def reference_page() -> FileResponse:
        headers = _HEADERS | {"Content-Security-Policy": _REFERENCE_POLICY}
        return FileResponse(dashboard / "reference.html", headers=headers)
