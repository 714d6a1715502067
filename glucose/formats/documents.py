"""JSON, as a list of objects."""

import json
import re
from contextlib import suppress
from functools import lru_cache
from sys import intern
from typing import Any

import orjson

from glucose.formats.cells import tidy
from glucose.formats.errors import MAX_ROWS, FormatError, too_many_rows

_MONGO_WRAPPERS = ("$oid", "$date", "$numberLong", "$numberInt", "$numberDouble")
_WRAPPER_KEYS = ("result", "data", "entries", "treatments", "profile", "profiles")
_VALUES_PER_ROW = 8
# orjson is faster, but holds the whole text twice more while it parses.
_MAX_ORJSON_BYTES = 32 * 2**20
_MAX_SHARED_CHARS = 16
_JSON_START = re.compile(rb'\s*(\[\s*[\[{\]]|\{\s*["}])')


class Fields:
    """A JSON object's values by key, in any letter case. What is absent, or of the wrong type, is empty."""

    __slots__ = ("_document", "_known_spellings")

    def __init__(self, document: object) -> None:
        self._document = document if isinstance(document, dict) else {}
        self._known_spellings: dict[str, str] | None = None

    def __contains__(self, key: str) -> bool:
        return key in self._document or self._spelling(key) is not None

    def get(self, *keys: str) -> Any:
        """The first of these that has a value."""
        for key in keys:
            value = self._document.get(key)
            if value is None:
                if (spelling := self._spelling(key)) is None:
                    continue
                value = self._document[spelling]
            while isinstance(value, dict) and len(value) == 1 and next(iter(value)) in _MONGO_WRAPPERS:
                value = next(iter(value.values()))
            if value is not None and value != "":
                return value
        return None

    def text(self, *keys: str) -> str:
        value = self._document.get(keys[0])
        if value and type(value) is str:
            return value.strip()
        value = self.get(*keys)
        return "" if value is None or isinstance(value, (dict, list)) else str(value).strip()

    def word(self, *keys: str) -> str:
        text = self.text(*keys)
        return text.lower() if text.isascii() and text.isalpha() else text and tidy(text).lower().rstrip(".")

    def child(self, key: str) -> "Fields":
        return Fields(self._nested(key))

    def children(self, key: str) -> list["Fields"]:
        nested = self._nested(key)
        return [Fields(item) for item in nested] if isinstance(nested, list) else []

    def _spelling(self, key: str) -> str | None:
        if self._known_spellings is None:
            self._known_spellings = _spellings(tuple(self._document))
        return self._known_spellings.get(key.lower())

    def _nested(self, key: str) -> Any:
        """Some exports put an object or a list in a string."""
        value = self.get(key)
        try:
            return orjson.loads(value) if isinstance(value, str) else value
        except orjson.JSONDecodeError:
            return None


@lru_cache(maxsize=32)
def _spellings(keys: tuple[str, ...]) -> dict[str, str]:
    """Cached, because a file's objects have the same few sets of keys."""
    return {key.strip().lower(): key for key in keys}


def is_json(utf8: bytes) -> bool:
    return _JSON_START.match(utf8) is not None


def load_documents(utf8: bytes) -> list[Any]:
    """The items of an array, a single object, or one object a line."""
    if utf8.count(b"{") + utf8.count(b"[") + utf8.count(b",") // _VALUES_PER_ROW > MAX_ROWS:
        raise too_many_rows()
    try:
        loaded = _loads(utf8)
    except json.JSONDecodeError as error:
        try:
            return [_loads(line) for line in utf8.splitlines() if line.strip()]
        except json.JSONDecodeError:
            detail = f"the JSON is damaged or cut short at line {error.lineno}, column {error.colno}: export it again"
            raise FormatError("damaged_file", detail) from None
    if isinstance(loaded, list):
        return loaded
    # API v3 and backup tools put the arrays inside one object.
    wrapped = [items for key in _WRAPPER_KEYS if isinstance(items := Fields(loaded).get(key), list)]
    return [item for items in wrapped for item in items] if wrapped else [loaded]


def _loads(utf8: bytes) -> Any:
    if len(utf8) <= _MAX_ORJSON_BYTES:
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(utf8)
    # This one also takes NaN, which Python writes for a missing number, and the half of a cut emoji.
    try:
        return json.loads(
            utf8.decode(), parse_constant=lambda name: None if name == "NaN" else name, object_hook=_sharing_words
        )
    except json.JSONDecodeError:
        raise
    except (ValueError, RecursionError):
        raise FormatError("damaged_file", "the JSON is nested too deeply or has a number that is too long") from None


def _sharing_words(document: dict[str, Any]) -> dict[str, Any]:
    """Types, units and trends come a million times, and are held once."""
    for key, value in document.items():
        if type(value) is str and len(value) <= _MAX_SHARED_CHARS:
            document[key] = intern(value)
    return document
