"""The one way to write a route.

    @routes.get("/v1/patients/{patient_id}/things", READ, SMALL)
    async def list_things(patient: Patient, database: Database, limit: Limit = 100) -> Page[Thing]: ...

The guard runs first. Then the body is received, and the request waits for a turn of its kind of work.
A parameter is read from the URL if the path names it or if it is annotated with `Query`. Any other is given by its
type: the `Request`, its `Body`, what the guard found, or one of the service's long-lived parts.

FastAPI only describes these routes in OpenAPI: its handling of a request costs more than a forecast does.
"""

import inspect
import re
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partialmethod
from typing import Annotated, Any, TypeVar, get_args
from urllib.parse import parse_qsl

from fastapi import Path, Request, Response, params
from fastapi.routing import APIRoute
from pydantic import BaseModel, Field, TypeAdapter, ValidationError, create_model

from app.plumbing.bodies import Body
from app.plumbing.problems import Problem, invalid_fields
from app.plumbing.turns import Queues
from app.plumbing.work import CURRENT_JOB, HEAVY, LIVE, Job, OutgrownError, Work

Endpoint = TypeVar("Endpoint", bound=Callable[..., Awaitable[Any]])
# Objects by their type.
Parts = Mapping[type, Any]


@dataclass(frozen=True)
class Guard:
    check: Callable[[Request, Parts], Awaitable[Parts]]
    """Raises a `Problem`, or returns what it found, such as the caller and the patient."""


async def _admit_anyone(request: Request, parts: Parts) -> Parts:
    return {}


PUBLIC = Guard(_admit_anyone)


class Route(APIRoute):
    def __init__(
        self,
        path: str,
        guard: Guard,
        work: Work,
        function: Callable[..., Awaitable[Any]],
        explain: Callable[[Problem], None] | None = None,
        **description: Any,
    ) -> None:
        if not (isinstance(guard, Guard) and isinstance(work, Work)):
            raise TypeError(f"the route {path} must declare its guard and its kind of work")
        self.guard, self.work, self._function, self._explain = guard, work, function, explain
        signature = inspect.signature(function)
        queried = [each for each in signature.parameters.values() if _is_queried(each)]
        self._parse_query = _query_parser(queried) if queried else None
        self._from_path = [name for name in signature.parameters if name in _names_in(path)]
        self._by_type = {
            name: each.annotation
            for name, each in signature.parameters.items()
            if each not in queried and name not in self._from_path
        }
        self._takes_body = Body in self._by_type.values()
        if guard is not PUBLIC:
            description["openapi_extra"] = {"security": [{"HTTPBearer": []}], **description.get("openapi_extra", {})}
        super().__init__(path, _stand_in(function, path, queried), **description)

    async def answer(self, request: Request, parts: Parts) -> Response:
        started = time.monotonic()
        # Whatever follows, finding out who asks is live work.
        outer_job = CURRENT_JOB.set(Job(LIVE, started + LIVE.deadline_s))
        body = Body(request, self.work.max_body_bytes, self.work.allowance) if self._takes_body else None
        try:
            given = {Request: request, Body: body, **await self.guard.check(request, parts)}
            arguments = {name: given[kind] if kind in given else parts[kind] for name, kind in self._by_type.items()}
            self._add_from_url(arguments, request)
            work, spent_s = self.work, time.monotonic() - started
            if body is not None:
                await body.receive()
                work = work if body.is_light or work.can_be_long else HEAVY
            try:
                return await self._run(work, spent_s, arguments, parts[Queues])
            except OutgrownError:
                return await self._run(HEAVY, 0, arguments, parts[Queues])
        except Problem as problem:
            if self._explain:
                self._explain(problem)
            raise
        finally:
            CURRENT_JOB.reset(outer_job)
            if body is not None:
                body.close()

    def _add_from_url(self, arguments: dict[str, Any], request: Request) -> None:
        for name in self._from_path:
            arguments[name] = request.path_params[name]
        if self._parse_query is None:
            return
        query = dict(parse_qsl(request.scope["query_string"].decode("latin-1"), keep_blank_values=True))
        try:
            arguments.update(self._parse_query(query))
        except ValidationError as error:
            raise invalid_fields([{**each, "loc": ("query", *each["loc"])} for each in error.errors()]) from error

    async def _run(self, work: Work, spent_s: float, arguments: dict[str, Any], queues: Queues) -> Response:
        CURRENT_JOB.set(Job(work, time.monotonic() + work.deadline_s - spent_s))
        if work.running is None:
            result = await self._function(**arguments)
        else:
            async with queues.turn(work):
                result = await self._function(**arguments)
        if isinstance(result, Response):
            return result
        content = self._reply_type.dump_json(self._reply_type.validate_python(result), by_alias=True)
        return Response(content, self.status_code or 200, media_type="application/json")

    @cached_property
    def _reply_type(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.response_model)


class Routes:
    """`explain` may add to each problem of these routes. `description` is as FastAPI takes it, such as `tags`."""

    def __init__(self, prefix: str = "", explain: Callable[[Problem], None] | None = None, **description: Any) -> None:
        self._prefix, self._explain, self._description = prefix, explain, description
        self.routes: list[Route] = []

    def add(self, method: str, path: str, guard: Guard, work: Work, **more: Any) -> Callable[[Endpoint], Endpoint]:
        def register(function: Endpoint) -> Endpoint:
            description = {"methods": [method], **self._description, **more}
            self.routes.append(Route(self._prefix + path, guard, work, function, self._explain, **description))
            return function

        return register

    get = partialmethod(add, "GET")
    head = partialmethod(add, "HEAD", include_in_schema=False)
    post = partialmethod(add, "POST")
    put = partialmethod(add, "PUT")
    patch = partialmethod(add, "PATCH")
    delete = partialmethod(add, "DELETE")


def _names_in(path: str) -> list[str]:
    return re.findall(r"\{(\w+)", path)


def _is_queried(parameter: inspect.Parameter) -> bool:
    return any(isinstance(mark, params.Query) for mark in get_args(parameter.annotation))


def _query_parser(queried: list[inspect.Parameter]) -> Callable[[dict[str, str]], dict[str, Any]]:
    """From a query to arguments. A parameter that is itself a model takes the whole query, as in FastAPI."""
    kind = get_args(queried[0].annotation)[0]
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        return lambda query: {queried[0].name: kind.model_validate(query)}
    fields: dict[str, Any] = {
        each.name: (_under_its_alias(each), ... if each.default is each.empty else each.default) for each in queried
    }
    model = create_model("Query", **fields)
    return lambda query: vars(model.model_validate(query))


def _under_its_alias(parameter: inspect.Parameter) -> Any:
    """Older versions of FastAPI keep a `Query`'s alias from pydantic."""
    mark = next(mark for mark in get_args(parameter.annotation) if isinstance(mark, params.Query))
    return Annotated[parameter.annotation, Field(validation_alias=mark.alias or parameter.name)]


def _stand_in(function: Callable[..., Any], path: str, queried: list[inspect.Parameter]) -> Callable[..., Any]:
    """What FastAPI is shown: the function's name, its docstring, its reply, and the parameters in the URL."""

    async def described() -> None:
        raise RuntimeError("the supervisor answers this route")

    in_path = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            annotation=Annotated[str, Path(examples=["p1"])] if name == "patient_id" else str,
        )
        for name in _names_in(path)
    ]
    parameters = [*in_path, *(each.replace(kind=each.KEYWORD_ONLY) for each in queried)]
    described.__name__, described.__doc__ = function.__name__, function.__doc__
    described.__signature__ = inspect.signature(function).replace(parameters=parameters)  # type: ignore[attr-defined]
    return described
