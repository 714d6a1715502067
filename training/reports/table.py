"""A table of figures, for a terminal, for Markdown or for a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

NO_FIGURE = "-"


def figure(value: float, decimals: int = 1) -> str:
    return f"{value:z,.{decimals}f}" if math.isfinite(value) else NO_FIGURE


@dataclass(frozen=True)
class Table:
    """The first column names the row. A row of one cell is a heading for those after it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def as_text(self) -> str:
        full = [row for row in (self.header, *self.rows) if len(row) > 1]
        widths = [max(map(len, column)) for column in zip(*full, strict=True)]

        def line(row: Sequence[str]) -> str:
            if len(row) == 1:
                return f"\n[{row[0]}]"
            return "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])

        return "\n".join([self.title, "=" * len(self.title), *map(line, (self.header, *self.rows))])

    def as_markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([f"### {self.title}\n", *(f"| {' | '.join(row)} |" for row in lines)])

    def as_html(self) -> str:
        head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        return (
            f'<div class="scroll"><table><caption>{escape(self.title)}</caption>'
            f"<thead><tr>{head}</tr></thead><tbody>{''.join(map(self._html_row, self.rows))}</tbody></table></div>"
        )

    def _html_row(self, row: Sequence[str]) -> str:
        name, *cells = map(escape, row)
        if not cells:
            return f'<tr class="group"><th colspan="{len(self.header)}">{name}</th></tr>'
        return f'<tr><th scope="row">{name}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
