"""Options and replies of imports."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from app.history.schemas import Receipt
from app.patients.schemas import AnyCaseUnit, ZoneName
from app.plumbing.routing import Deleted, NoticeReply
from glucose.formats import parse_columns
from glucose.formats.options import DateOrder


def _checked_columns(text: str) -> str:
    parse_columns([text])
    return text


class ImportOptions(BaseModel):
    """Needed only where the file leaves them open. They may be fields of a multipart form too."""

    timezone: ZoneName | None = Field(None, description="The zone of the device's clock, by default the patient's.")
    unit: AnyCaseUnit | None = None
    date_order: Annotated[DateOrder, BeforeValidator(lambda text: str(text).lower())] | None = None
    columns: Annotated[str, AfterValidator(_checked_columns)] | None = Field(
        None,
        description="What to read a table's columns as: LABEL=NAME pairs, or a JSON object. It may be repeated.",
        examples=["Novorapid=bolus_u,BE=carbs_g*12"],
    )
    person: str | None = Field(None, description="Whose rows to read, from a table that holds several people's.")
    dry_run: bool = Field(False, description="Report what would be stored, and store nothing.")


class _Import(BaseModel):
    id: str | None = Field(description="Null for a dry run.", examples=["9b1f4c7e02d35a68"])
    created: datetime
    format: str = Field(examples=["dexcom_clarity"])
    first: datetime | None = Field(description="The time of the file's first record: check it, to catch a wrong zone.")
    last: datetime | None
    skipped: dict[str, int] = Field(description="How many rows held nothing that is kept, by reason.")
    warnings: list[NoticeReply]


class ColumnReply(BaseModel):
    label: str = Field(description="As the file has it, or `#3` for a third column with none of its own.")
    read_as: str | None = Field(description="Null if the column was not read.", examples=["carbs_g*12"])
    is_fixed: bool = Field(description="The format settles it, so the `columns` option does not apply.")


class ImportReply(_Import):
    columns: list[ColumnReply] = Field(description="How each column of the file's tables was read.")
    readings: Receipt
    insulin: Receipt
    carbs: Receipt


class Counts(BaseModel):
    stored: int
    updated: int
    duplicates: int
    rejected: int


class PastImport(_Import):
    readings: Counts
    insulin: Counts
    carbs: Counts


class UndoneImport(Deleted):
    restored: int = Field(description="Records that the import had corrected, and that have their old values again.")
