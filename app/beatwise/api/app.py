"""The application factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import numpy as np
from fastapi import FastAPI
from starlette.exceptions import HTTPException

from beatwise import __version__
from beatwise.analysis import analyse_ecg
from beatwise.api import pages, routes, stream
from beatwise.api.access import Keys
from beatwise.api.logs import logger
from beatwise.api.metrics import Metrics
from beatwise.api.observer import Observer
from beatwise.api.problems import as_problem
from beatwise.api.queue import Queue
from beatwise.api.settings import Settings
from beatwise.store import ModelStore


class _Service(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            from beatwise.api.openapi import describe

            self.openapi_schema = describe(self)
        return self.openapi_schema


def create_app(settings: Settings | None = None, *, models: ModelStore | None = None) -> FastAPI:
    """Build the service, from the environment's settings if none are given.

    Raises SettingsError on a key that cannot be used, and ModelError on a model that fails its check.
    """
    settings = settings or Settings()
    app = _Service(
        title="Beatwise",
        version=__version__,
        docs_url=None,  # FastAPI's own pages load their scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
        lifespan=_lifespan,
        # Its traces and logs would hold paths and exceptions' messages, which may name a patient.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.limits = settings.limits
    app.state.keys = Keys(settings)
    app.state.models = models or settings.load_models()
    app.state.metrics = Metrics()
    app.state.queue = Queue(settings, app.state.metrics, len(app.state.keys))

    for router in (routes.router, stream.router, routes.probes, pages.router):
        app.include_router(router)
    app.add_middleware(Observer, metrics=app.state.metrics)
    app.add_exception_handler(HTTPException, as_problem)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    _warm_up(app.state.models)
    logger.info("worker ready")
    yield
    app.state.queue.close()


def _warm_up(models: ModelStore) -> None:
    """Run the default model once: a broken one stops the start, and the first caller does not wait."""
    fs = 360
    phase_s = np.arange(10 * fs) / fs % 0.8 - 0.4
    analyse_ecg(np.exp(-((phase_s / 0.015) ** 2)), fs, models=models)
