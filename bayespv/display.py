"""A tiny document model, rendered as plain text for terminals and as HTML for notebooks."""

import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from bayespv.errors import BayesPVWarning

WIDTH = 80
MISSING = "n/a"


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    """Rows of ready text; the first `labels` columns align left, the rest right."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


Block = Heading | Table | str


class Displayed(ABC):
    """Prints as text, and shows as tables in a notebook."""

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def __repr__(self) -> str:
        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        return without_maths(to_html(self._blocks()))


def missing(value: Any) -> bool:
    return value is None or not math.isfinite(value)


def number(value: Any, digits: int = 3) -> str:
    if missing(value):
        return MISSING
    return f"{value:.{digits}g}" if abs(value) >= 1e6 else f"{value:z.{digits}f}"


def percent(value: Any, digits: int = 1) -> str:
    return MISSING if missing(value) else f"{100 * value:z.{digits}f}%"


def level_text(level: float) -> str:
    return f"{100 * level:.6g}%"


def interval(lower: Any, upper: Any, digits: int = 3) -> str:
    if missing(lower) or missing(upper):
        return MISSING
    return f"{number(lower, digits)} to {number(upper, digits)}"


def p_value(value: Any, bound: bool = False) -> str:
    if missing(value):
        return MISSING
    if bound:
        return f"< {math.ceil(round(value * 1e4, 6)) / 1e4:.4f}"
    return "< 0.0001" if value < 1e-4 else f"{value:.4f}" if value < 0.1 else f"{value:.2f}"


def p_relation(text: str) -> str:
    """Make a formatted probability follow the letter p."""
    return text if text.startswith(("<", ">")) else f"= {text}"


def chance(value: Any) -> str:
    """Format a probability estimated from draws, which is never quite 0 or 1."""
    if missing(value):
        return MISSING
    return "< 0.001" if value < 0.001 else "> 0.999" if value > 0.999 else f"{value:.3f}"


def warning_blocks(warnings: Iterable[BayesPVWarning]) -> list[Block]:
    notes: list[Block] = [str(warning) for warning in warnings]
    return [Heading("Warnings"), *notes] if notes else []


def wrap(text: str, width: int = WIDTH) -> list[str]:
    return textwrap.wrap(text, width, break_on_hyphens=False) or [""]


def to_text(blocks: Iterable[Block]) -> str:
    """Render within 80 columns."""
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Heading):
            title = wrap(block.text)
            lines += [*title, "=" * max(map(len, title))]
        else:
            lines += [*(_table_lines(block) if isinstance(block, Table) else wrap(block)), ""]
    return "\n".join(lines).rstrip()


def _table_lines(table: Table) -> list[str]:
    rows = [table.columns, *table.rows]
    widths = [max(1, *map(len, column)) for column in zip(*rows, strict=True)]
    body = [max(1, 0, *(len(row[i]) for row in table.rows)) for i in range(len(widths))]
    while sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        # Fold headers and names before numbers.
        foldable = [i for i, w in enumerate(widths) if w > (9 if i < table.labels else body[i])]
        widths[max(foldable or range(len(widths)), key=widths.__getitem__)] -= 1
    lines = []
    for position, row in enumerate(rows):
        cells = [wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
        for depth in range(max(map(len, cells))):
            parts = [
                (str.ljust if i < table.labels else str.rjust)("".join(cell[depth:][:1]), width)
                for i, (cell, width) in enumerate(zip(cells, widths, strict=True))
            ]
            lines.append("  ".join(parts).rstrip())
        if position == 0:
            lines.append("  ".join("-" * width for width in widths))
    return lines


def without_maths(markup: str) -> str:
    """Make HTML inert to the maths renderers of notebooks."""
    markup = markup.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def to_html(blocks: Iterable[Block], heading: str = "h4") -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"<{heading}>{escape(block.text)}</{heading}>")
        elif isinstance(block, Table):
            head = _html_row(block.columns, "th", block.labels)
            body = "".join(_html_row(row, "td", block.labels) for row in block.rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        else:
            parts.append(f"<p>{escape(block)}</p>")
    return "\n".join(parts)


def _html_row(cells: Sequence[str], tag: str, labels: int) -> str:
    parts = []
    for i, cell in enumerate(cells):
        style = "text-align:left" * (i < labels)
        if cell and not cell.strip("+-"):
            style += ";font-family:monospace;letter-spacing:.3em"  # or -- reads as one dash
        attribute = f' style="{style}"' * bool(style)
        parts.append(f"<{tag}{attribute}>{escape(cell)}</{tag}>")
    return f"<tr>{''.join(parts)}</tr>"
