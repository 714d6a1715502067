"""The regular expressions of filters, as far as they are plain text. No such pattern can take long to match."""

import re

_SLASHED = re.compile(r"/(.*)/([a-z]*)", re.DOTALL)
_TEXT = r"(?:\\[^0-9A-Za-z]|[^\\^$*+?()\[\]{}|])+?"
_CHOICE = re.compile(rf"(\^?)(\.\*)?({_TEXT})(\.\*)?(\$?)(\||\Z)", re.DOTALL)
_MAX_LENGTH = 200


def slashed(text: str) -> tuple[str, str] | None:
    """The expression and the options of a value such as `/bolus/i`."""
    found = _SLASHED.fullmatch(text)
    return found and (found[1], found[2])


def plain_pattern(expression: str, options: str) -> re.Pattern[str] | None:
    """Texts joined by `|`, each with `^`, `$` or `.*` at its ends, and `.` within. None for anything else."""
    if len(expression) > _MAX_LENGTH or options not in ("", "i"):
        return None
    choices, at = [], 0
    while found := _CHOICE.match(expression, at):
        start, any_start, text, any_end, end, more = found.groups()
        choices.append(("" if any_start else start) + text + ("" if any_end else end))
        if not more:
            return re.compile("|".join(choices), re.IGNORECASE if options else re.NOFLAG)
        at = found.end()
    return None
