"""Request bodies, whatever their Content-Type says. A large one waits its turn on disk, still packed."""

import asyncio
import gzip
import io
import json
import tempfile
import zlib
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

import orjson
from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from app.plumbing.problems import Problem, invalid_fields, invalid_request, unavailable
from app.plumbing.work import LIGHT_BODY_BYTES, MB, Allowance

Model = TypeVar("Model", bound=BaseModel)
Parsed = TypeVar("Parsed")

MAX_IMPORT_BYTES = 100 * MB
MAX_SILENCE_S = 30
# For the first bytes of a body that only an allowance would let in.
MAX_SILENCE_ON_TRIAL_S = 5
MAX_FIELDS = 1000
MULTIPART_FRAMING_BYTES = 2**16
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_oversized: set["Body"] = set()


def too_large(max_bytes: int) -> Problem:
    if max_bytes < MB:
        return Problem(413, "too_large", f"the body is over {max_bytes // 1024} KB, once decompressed")
    return Problem(413, "too_large", f"the body is over {max_bytes // MB} MB, once decompressed: send it in parts")


class Body:
    """The route receives it after the guard has passed, and closes it."""

    def __init__(self, request: Request, max_bytes: int, allowance: Allowance | None = None) -> None:
        self._request, self._max_bytes, self._allowance = request, max_bytes, allowance
        content_type = request.headers.get("content-type", "").lower()
        self._is_form = content_type.startswith("multipart/form-data") and "boundary=" in content_type
        self._usual_max_bytes = self._max_framed_bytes
        self._file: IO[bytes] = io.BytesIO()
        self._is_packed = False
        self.is_light = True

    @property
    def is_empty(self) -> bool:
        return not self._file.seek(0, io.SEEK_END)

    @property
    def _max_framed_bytes(self) -> int:
        return self._max_bytes + MULTIPART_FRAMING_BYTES * self._is_form

    async def receive(self) -> None:
        headers = self._request.headers
        declared = int(length) if (length := headers.get("content-length", "")).isdecimal() else 0
        more = await self._receive_start(self._allowance, declared) if self._allowance else True
        if declared > self._max_framed_bytes:
            raise too_large(self._max_bytes)
        self._claim_room(declared)
        while more:
            piece, more = await self._next_piece(MAX_SILENCE_S)
            self._append(piece)
        encoding = headers.get("content-encoding", "identity").strip().lower()
        if encoding not in ("identity", "gzip", "x-gzip"):
            detail = f"Content-Encoding {encoding!r} is not supported: use gzip or none"
            raise Problem(415, "unsupported_encoding", detail)
        self._is_packed = encoding != "identity"
        if self._is_packed and self.is_light:
            self.is_light = self._unpack_into(io.BytesIO(), LIGHT_BODY_BYTES)
        if not self.is_light and self._max_bytes <= LIGHT_BODY_BYTES:
            raise too_large(self._max_bytes)

    def close(self) -> None:
        _oversized.discard(self)
        self._file.close()

    async def parsed(self, parse: Callable[[Any], Parsed]) -> Parsed:
        """What `parse` makes of the JSON."""
        return await self.read(lambda content: parse(parse_json(content)))

    async def read(self, parse: Callable[[bytes], Parsed]) -> Parsed:
        """What `parse` makes of the bytes. Unless the body is light, all of that happens off the event loop."""

        def read() -> Parsed:
            return parse(self._unpacked().read())

        return read() if self.is_light else await asyncio.to_thread(read)

    async def model(self, model: type[Model]) -> Model:
        def validate(content: Any) -> Model:
            # Each unknown field would be an error of its own, made without a pause for other threads.
            if isinstance(content, dict) and len(content) > MAX_FIELDS:
                raise Problem(413, "too_large", f"the body has more than {MAX_FIELDS} fields")
            try:
                return model.model_validate(content)
            except ValidationError as error:
                raise invalid_fields(error.errors(include_input=False)) from error

        return await self.parsed(validate)

    async def upload(self) -> tuple[IO[bytes], dict[str, str]]:
        """A file, raw or as the one file of a multipart form, and that form's other fields. Read it in a thread."""
        whole = await asyncio.to_thread(self._unpacked)
        if not self._is_form:
            return whole, {}

        async def pieces() -> AsyncGenerator[bytes, None]:
            while piece := await asyncio.to_thread(whole.read, MB):
                yield piece

        try:
            form = await MultiPartParser(self._request.headers, pieces(), max_files=1, max_fields=16).parse()
        except (MultiPartException, ValueError) as error:
            raise Problem(400, "invalid_form", f"the multipart form cannot be read: {error}") from error
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if not files:
            raise invalid_request("the form holds no file")
        self._replace_file(files[0].file)
        if (files[0].size or 0) > self._max_bytes:
            raise too_large(self._max_bytes)
        return self._file, {name: part for name, part in form.items() if isinstance(part, str)}

    async def _next_piece(self, max_silence_s: float) -> tuple[bytes, bool]:
        """And whether more follow."""
        try:
            async with asyncio.timeout(max_silence_s):
                message = await self._request.receive()
        except TimeoutError:
            raise Problem(408, "body_stalled", f"no part of the body came for {max_silence_s} seconds") from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        return message.get("body", b""), message.get("more_body", False)

    async def _receive_start(self, allowance: Allowance, declared_bytes: int) -> bool:
        """As much as settles which limit holds. Returns whether more follows."""
        start, more, is_on_trial = b"", True, declared_bytes > self._max_framed_bytes
        try:
            while more and len(start) < LIGHT_BODY_BYTES:
                piece, more = await self._next_piece(MAX_SILENCE_ON_TRIAL_S if is_on_trial else MAX_SILENCE_S)
                start += piece
        except Problem:
            if not is_on_trial:
                raise
        if allowance.applies(self._file_start(start)):
            self._max_bytes = allowance.max_bytes
        self._append(start)
        return more

    def _file_start(self, start: bytes) -> bytes:
        if "gzip" in self._request.headers.get("content-encoding", "").lower():
            with suppress(zlib.error):
                start = zlib.decompressobj(_GZIP_WINDOW).decompress(start, LIGHT_BODY_BYTES)
        return start.partition(b"filename")[2].partition(b"\r\n\r\n")[2] if self._is_form else start

    def _claim_room(self, size_bytes: int) -> None:
        if self._allowance and size_bytes > self._usual_max_bytes and self not in _oversized:
            if len(_oversized) >= self._allowance.at_once:
                raise unavailable("overloaded", "other very large files are being imported: send this one after them")
            _oversized.add(self)

    def _append(self, piece: bytes) -> None:
        size = self._file.tell() + len(piece)
        if size > self._max_framed_bytes:
            raise too_large(self._max_bytes)
        self._claim_room(size)
        try:
            if self.is_light and size > LIGHT_BODY_BYTES:
                self._file.seek(0)
                piece, self.is_light = self._file.read() + piece, False
                self._replace_file(tempfile.TemporaryFile())  # noqa: SIM115
            self._file.write(piece)
        except OSError as error:
            raise _no_room(error) from error

    def _unpacked(self) -> IO[bytes]:
        try:
            if self._is_packed and not self._unpack_into(tempfile.TemporaryFile(), self._max_framed_bytes):  # noqa: SIM115
                raise too_large(self._max_bytes)
            self._file.seek(0)
        except OSError as error:
            raise _no_room(error) from error
        return self._file

    def _unpack_into(self, target: IO[bytes], max_bytes: int) -> bool:
        """Whether it fitted. If not, the body stays packed."""
        self._file.seek(0)
        try:
            with gzip.open(self._file) as stream:
                while target.tell() <= max_bytes and (piece := stream.read(LIGHT_BODY_BYTES + 1)):
                    target.write(piece)
            if target.tell() <= max_bytes:
                self._file, target, self._is_packed = target, self._file, False
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise Problem(400, "invalid_encoding", f"the body is not valid gzip: {error}") from error
        finally:
            target.close()
        return not self._is_packed

    def _replace_file(self, file: IO[bytes]) -> None:
        self._file.close()
        self._file = file


def _no_room(error: OSError) -> Problem:
    return unavailable("overloaded", f"the body cannot be kept in the folder for temporary files: {error.strerror}")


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
