"""Request bodies. Routes read them after the guard has passed, within limits, whatever their Content-Type says."""

import asyncio
import gzip
import io
import json
import zlib
from collections.abc import AsyncGenerator
from typing import Any, TypeVar

import orjson
from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from app.plumbing.problems import Problem, invalid_fields, invalid_request

Model = TypeVar("Model", bound=BaseModel)

MB = 2**20
MAX_JSON_BYTES = 10 * MB
MAX_IMPORT_BYTES = 100 * MB
# A larger body is parsed off the event loop, and takes its turn with the imports.
MAX_LIGHT_BODY_BYTES = 2**16
MAX_SILENCE_S = 30
MULTIPART_FRAMING_BYTES = 2**16


def too_large(max_bytes: int) -> Problem:
    return Problem(413, "too_large", f"the body is over {max_bytes // MB} MB, once decompressed: send it in parts")


async def read_body(request: Request, max_bytes: int) -> bytes:
    """The body, with its `Content-Encoding` undone."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > max_bytes:
        raise too_large(max_bytes)
    received, more = io.BytesIO(), True
    while more:
        try:
            async with asyncio.timeout(MAX_SILENCE_S):
                message = await request.receive()
        except TimeoutError:
            raise Problem(408, "body_stalled", f"no part of the body came for {MAX_SILENCE_S} seconds") from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        received.write(message.get("body", b""))
        more = message.get("more_body", False)
        if received.tell() > max_bytes:
            raise too_large(max_bytes)
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding == "identity":
        return received.getvalue()
    if encoding not in ("gzip", "x-gzip"):
        raise Problem(415, "unsupported_encoding", f"Content-Encoding {encoding!r} is not supported: use gzip or none")
    return await asyncio.to_thread(_gunzip, received.getvalue(), max_bytes)


def _gunzip(data: bytes, max_bytes: int) -> bytes:
    try:
        # Measured first, piece by piece, so that a body which expands past the limit takes no memory.
        with gzip.open(io.BytesIO(data)) as stream:
            while stream.read(MB):
                if stream.tell() > max_bytes:
                    raise too_large(max_bytes)
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise Problem(400, "invalid_encoding", f"the body is not valid gzip: {error}") from error


def parse_json(body: bytes) -> Any:
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        pass
    try:
        # The standard parser also takes NaN, a byte-order mark and UTF-16, so one NaN does not cost the other records.
        return json.loads(body)
    except RecursionError:
        raise Problem(400, "invalid_json", "the JSON is nested too deeply") from None
    except ValueError as error:
        raise Problem(400, "invalid_json", f"the body is not valid JSON: {error}") from error


async def read_json(request: Request) -> Any:
    return parse_json(await read_body(request, MAX_JSON_BYTES))


async def read_model(request: Request, model: type[Model]) -> Model:
    try:
        return model.model_validate(await read_json(request))
    except ValidationError as error:
        raise invalid_fields(error.errors(include_input=False)) from error


async def read_upload(request: Request, max_bytes: int) -> tuple[bytes, dict[str, str]]:
    """A file, raw or as the one file of a multipart form, and that form's other fields."""
    content_type = request.headers.get("content-type", "").lower()
    if not (content_type.startswith("multipart/form-data") and "boundary=" in content_type):
        return await read_body(request, max_bytes), {}

    async def body() -> AsyncGenerator[bytes, None]:
        whole = await read_body(request, max_bytes + MULTIPART_FRAMING_BYTES)
        for start in range(0, len(whole), MB):
            yield whole[start : start + MB]

    try:
        form = await MultiPartParser(request.headers, body(), max_files=1, max_fields=16).parse()
    except (MultiPartException, ValueError) as error:
        raise Problem(400, "invalid_form", f"the multipart form cannot be read: {error}") from error
    try:
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if not files:
            raise invalid_request("the form holds no file")
        if (files[0].size or 0) > max_bytes:
            raise too_large(max_bytes)
        return await files[0].read(), {name: part for name, part in form.items() if isinstance(part, str)}
    finally:
        await form.close()
