"""Refusals. Messages point at lines and never quote free text, which may be a name or a birth date."""

from glucose.formats.parsed import ReadColumn

# Over twenty years of 5-minute data. The limit on bytes alone would let tiny rows fill the memory.
MAX_ROWS = 2_500_000


class FormatError(ValueError):
    """The whole file is refused. The message names the cause, and the option that settles it if there is one."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.columns: list[ReadColumn] = []
        """As far as they were made out, for a user who can name them with the `columns` option."""

    def __str__(self) -> str:
        return self.detail


class TooLargeError(FormatError):
    """The file, once unpacked, is over the limit."""


class RecordError(ValueError):
    """One row or document is left out, and the others are kept. The message is the reason."""


def too_many_rows() -> TooLargeError:
    return TooLargeError("too_large", f"the file holds more than {MAX_ROWS:,} rows: export a shorter period")


def too_large(max_bytes: int) -> TooLargeError:
    return TooLargeError(
        "too_large", f"the file holds more than {max_bytes / 2**20:g} MB once unpacked: export a shorter period"
    )
