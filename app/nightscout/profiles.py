"""The collection `profile`. Its documents become therapy settings, and give waiting percentages their rates."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from app.history.editor import Editor
from app.nightscout.documents import REJECTED, WARNINGS, Document, Held
from app.nightscout.reports import PROFILES, Reports
from app.nightscout.settings import refresh_settings, settings_warnings
from app.nightscout.treatments.upload import read_waiting_again
from app.plumbing.times import Period


class ProfileShelf(Reports):
    async def store(self, editor: Editor, documents: Sequence[Document]) -> list[Document]:
        replaced_s = await self.locate(
            editor.connection, editor.patient, [one["_id"] for one in documents if "_id" in one]
        )
        replies = await super().store(editor, [_without_push_tokens(document) for document in documents])
        if kept := [reply for reply in replies if REJECTED not in reply]:
            stored_s = await self.locate(editor.connection, editor.patient, [one["_id"] for one in kept])
            await refresh_settings(
                editor.connection, editor.patient, min([*replaced_s, *stored_s], default=Period().end_s)
            )
            await read_waiting_again(editor)
        for reply in kept[: self.kept_count]:
            if warnings := settings_warnings(reply, editor.patient):
                reply[WARNINGS] = [warning._asdict() for warning in warnings]
        return replies

    async def remove(self, editor: Editor, found: Sequence[Held]) -> None:
        await super().remove(editor, found)
        await refresh_settings(editor.connection, editor.patient, min(held.time_ms for held in found) // 1000)


def _without_push_tokens(value: Any) -> Any:
    """With these, anyone who reads a profile could send its phone remote commands. `store` holds the user's names."""
    if not isinstance(value, dict):
        return value
    return {
        name: inner if name == "store" else _without_push_tokens(inner)
        for name, inner in value.items()
        if "token" not in name.lower() and name.lower() != "teamid"
    }


PROFILE_SHELF = ProfileShelf(**asdict(PROFILES))
