"""The live map's page, and the routes that feed it. They are internal: they change with the page."""

from pathlib import Path
from typing import TYPE_CHECKING

from fastapi import APIRouter
from fastapi.responses import FileResponse

if TYPE_CHECKING:
    from cloud_controller.controller import Controller

STATIC = Path(__file__).with_name("static")


def router(controller: "Controller") -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    def page() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    return routes
