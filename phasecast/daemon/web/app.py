"""Put the routes and their guards together."""

from importlib.metadata import version

from fastapi import FastAPI

from phasecast.config.server import ServerSettings
from phasecast.storage.database import Database


def create_app(database: Database | None, settings: ServerSettings | None = None) -> FastAPI:
    """Return the application. ``database`` is None until it has been reached."""
    # The stock documentation pages load their scripts from another site.
    app = FastAPI(title="phasecast", version=version("phasecast"), docs_url=None, redoc_url=None)
    if database:
        pass  # The dashboard is mounted here.
    return app
