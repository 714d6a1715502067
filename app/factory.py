"""Builds the application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import VERSION, operations
from app.access import routes as access
from app.accuracy import routes as accuracy
from app.demo import feed as demo
from app.forecasts import routes as forecasts
from app.forecasts.warm_up import warm_up
from app.history import routes as history
from app.imports import routes as imports
from app.nightscout import routes as nightscout
from app.patients import routes as patients
from app.plumbing.middleware import Supervisor
from app.plumbing.openapi import complete_document
from app.plumbing.problems import answer_errors_with_problems
from app.registry import routes as registry
from app.services import Services
from app.settings import Settings
from app.web import routes as web

# Routes are tried in this order, so the busiest come first.
ROUTERS = (
    forecasts.lean_router,
    history.lean_router,
    nightscout.router,
    history.router,
    forecasts.router,
    patients.router,
    imports.router,
    registry.router,
    access.router,
    operations.router,
    accuracy.router,
    web.router,
)
DESCRIPTION = (
    "Forecasts blood glucose for the next two hours, and says how far each forecast can be trusted. "
    "It informs: it is no medical device, and never suggests a dose."
)


def create_app(settings: Settings) -> FastAPI:
    """The database must have been migrated."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        warm_up()
        services = app.state.services = Services(settings)
        try:
            async with demo.kept_current(services) if settings.demo_token else nullcontext():
                yield
        finally:
            await services.close()

    app = FastAPIOffline(
        title="Glucast",
        version=VERSION,
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        # Behind a TLS proxy the redirect would name http://, and a client would follow it with its token.
        redirect_slashes=False,
        # Traces and their logs would carry query strings and quoted records.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        swagger_ui_parameters={"validatorUrl": None},
    )
    # One flat list: an included router is matched again at each level, on every request.
    routers = (*ROUTERS, demo.router) if settings.demo_token else ROUTERS
    app.router.routes[:0] = [route for router in routers for route in router.routes]
    answer_errors_with_problems(app)
    complete_document(app)
    app.middleware_stack = Supervisor(app, settings.access_log)
    return app
