"""Builds the application."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from app import VERSION, operations
from app.access import routes as access
from app.accuracy import routes as accuracy
from app.alerts import routes as alerts
from app.alerts.delivery import routes as subscriptions
from app.demo import feed as demo
from app.enrolment import routes as enrolment
from app.enrolment import token_routes
from app.forecasts import routes as forecasts
from app.forecasts.warm_up import warm_up
from app.history import routes as history
from app.imports import routes as imports
from app.nightscout import routes as nightscout
from app.nightscout.v3 import routes as nightscout_v3
from app.nightscout.watches import routes as watches
from app.plumbing.middleware import Supervisor
from app.plumbing.openapi import complete_document
from app.plumbing.problems import answer_errors_with_problems
from app.registry import routes as registry
from app.retention.sweeper import sweeping
from app.services import Services
from app.settings import Settings
from app.therapy import routes as therapy
from app.uploads import routes as uploads
from app.web import routes as web

# Routes are tried in this order, so the busiest come first.
ROUTES = (
    forecasts.routes,
    uploads.routes,
    nightscout.routes,
    nightscout_v3.routes,
    watches.routes,
    history.routes,
    alerts.routes,
    subscriptions.routes,
    enrolment.routes,
    token_routes.routes,
    therapy.routes,
    imports.routes,
    registry.routes,
    access.routes,
    operations.routes,
    accuracy.routes,
    nightscout.routes_under_v2,
    web.routes,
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
            async with AsyncExitStack() as workers:
                await workers.enter_async_context(services.alerts.running())
                if settings.demo_token:
                    await workers.enter_async_context(
                        demo.kept_current(services.database, services.directory, services.writer)
                    )
                if settings.retention_days:
                    await workers.enter_async_context(
                        sweeping(services.database, services.writer, settings.retention_days)
                    )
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
    groups = (*ROUTES, demo.routes) if settings.demo_token else ROUTES
    app.router.routes[:0] = [*(route for group in groups for route in group.routes), web.static_files]
    answer_errors_with_problems(app)
    complete_document(app)
    app.middleware_stack = Supervisor(app, settings.access_log)
    if settings.cors_origins:
        app.middleware_stack = CORSMiddleware(
            app.middleware_stack,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Retry-After", "Content-Disposition"],
        )
    return app
