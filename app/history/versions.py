"""What an import overwrote, kept so that undoing the import can put it back.

A record's `import_id` names the import that wrote its present values, and is null if they were posted. Its `earlier`
holds the versions that imports replaced, oldest first, as JSON. Posting a correction clears both.
"""

from typing import Any

import orjson

Version = dict[str, Any]


def earlier_after_replacing(replaced: Version, earlier: str | None, import_id: str | None) -> str | None:
    """`replaced` holds the columns about to change, `import_id` among them."""
    return None if import_id is None else _packed([*_unpacked(earlier), replaced])


def columns_without(import_id: str, present_import_id: str | None, earlier: str) -> Version:
    """The columns to set so that the record is as if this import had never been."""
    kept = [version for version in _unpacked(earlier) if version["import_id"] != import_id]
    restored = kept.pop() if present_import_id == import_id else {}
    return restored | {"earlier": _packed(kept)}


def _unpacked(earlier: str | None) -> list[Version]:
    return orjson.loads(earlier) if earlier else []


def _packed(versions: list[Version]) -> str | None:
    return orjson.dumps(versions).decode() if versions else None
