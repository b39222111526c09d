"""A titled table with facts above it and notes below, as text, HTML or LaTeX."""

from __future__ import annotations

import html
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_WIDTH = 88
_CODE = re.compile(r"\b[a-z_]+=(?!=)|\w\(\)|censreg\.|n_boot|data\[|\bdata\.\w|\b[Ww]rite ")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def number(value: float, error: float = math.nan) -> str:
    """Four significant digits, or as many more as it takes to show the error."""
    if not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    digits, size = 4, math.floor(math.log10(abs(float(f"{value:.3e}"))))
    if error > 0:
        digits = min(15, max(4, size - math.floor(math.log10(error)) + 2))
    return f"{value:.{max(digits - 1 - size, 0)}f}" if -4 <= size < 7 else f"{value:.{digits - 1}e}"


def probability(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1e}" if value >= 1e-15 else "<1e-15"


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in text)
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped)


def _stacked(cell: str) -> str:
    """Doubts go below a cell's numbers and below each other, or the table would leave the page."""
    lines = re.split(r"(?<=\d\)) (?=[a-z])|; ", cell) if cell[:1] == "(" or "; " in cell else [cell]
    if len(lines) == 1:
        return _latex(cell)
    return r"\begin{tabular}[t]{@{}r@{}}" + r"\\".join(map(_latex, lines)) + r"\end{tabular}"


def _without_code(note: str) -> str:
    """A note for a paper's reader: without its later clauses that tell what to type."""
    first, *rest = re.findall(r"(?:'[^' ][^']*'(?!\w)|.)+?(?:[.;](?= )|$)", note) or [""]
    kept = [part for part in rest if not _CODE.search(re.sub(r"(?<![\w=])'[^']*'", "", part))]
    text = re.sub(r"\bmethod='(\w+)'", r"The method \1", first) + "".join(kept)
    return re.sub(r";(?= [A-Z]|$)", ".", text)


class Content(NamedTuple):
    title: str
    header: Sequence[str]
    blocks: Sequence[Sequence[Sequence[str]]]
    """Rows of cells, in groups with a rule between them."""
    facts: Mapping[str, str]
    notes: Sequence[str]
    code: str = ""
    """A last line that is never wrapped, so that it can be copied."""


class Table:
    """What `summary()` returns. Print it, let a notebook show it, or ask for a format."""

    def __init__(
        self,
        title: str,
        header: Sequence[str],
        blocks: Sequence[Sequence[Sequence[str]]],
        facts: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        blocks = [block for block in blocks if block]
        self._content = Content(title, header, blocks, facts or {}, notes)

    def as_text(self) -> str:
        """The table as plain text."""
        title, header, blocks, facts, notes, code = self._content
        rows = [header, *(row for block in blocks for row in block)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        width = max(sum(widths) + 2 * len(widths) - 2, _WIDTH if facts or notes else 0)
        gap = " " * min(5, (width - sum(widths)) // max(1, len(widths) - 1))

        def line(row: Sequence[str]) -> str:
            cells = [cell.rjust(size) for cell, size in zip(row[1:], widths[1:], strict=True)]
            return gap.join([row[0].ljust(widths[0]), *cells]).rstrip()

        def wrapped(lead: str, text: str) -> str:
            wrapper = textwrap.TextWrapper(width, lead, " " * len(lead))
            wrapper.break_on_hyphens = wrapper.break_long_words = False
            return wrapper.fill(text)

        label = max(map(len, facts), default=0) + 3
        lines = [wrapped("", title) if width >= _WIDTH else title, "=" * width]
        lines += [wrapped(f"{name}:".ljust(label), fact) for name, fact in facts.items()]
        lines += ["-" * width] * bool(facts) + [line(header)]
        for block in blocks:
            lines += ["-" * width, *map(line, block)]
        lines += ["=" * width, *(wrapped("Note: ", note) for note in notes)]
        return "\n".join(lines + [code] * bool(code))

    def as_html(self) -> str:
        """The table as an HTML fragment."""
        title, header, blocks, facts, notes, code = self._content

        def row(cells: Sequence[str], tag: str, align: str = "right") -> str:
            rest = (
                f'<{tag} style="text-align:{align};padding-left:1em">{html.escape(c)}</{tag}>'
                for c in cells[1:]
            )
            return (
                f'<tr><th style="text-align:left">{html.escape(cells[0])}</th>{"".join(rest)}</tr>'
            )

        lines = ['<div class="censreg">', f"<p><strong>{html.escape(title)}</strong></p>"]
        if facts:
            lines += [
                "<table>",
                *(row(fact, "td", "left") for fact in facts.items()),
                "</table>",
            ]
        lines += ["<table>", f"<thead>{row(header, 'th')}</thead>"]
        for block in blocks:
            lines += ["<tbody>", *(row(cells, "td") for cells in block), "</tbody>"]
        lines += ["</table>", *(f"<p><em>Note:</em> {html.escape(note)}</p>" for note in notes)]
        lines += [f"<p><code>{html.escape(code)}</code></p>"] * bool(code)
        return "\n".join([*lines, "</div>"])

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """The table as a LaTeX float that needs no package. `caption` and `label` are LaTeX.

        The notes keep their doubts, but not their advice on what to call in Python.
        """
        title, header, blocks, facts, notes, _ = self._content

        def row(cells: Sequence[str]) -> str:
            return " & ".join([_latex(cells[0]), *map(_stacked, cells[1:])]) + r" \\"

        caption = _latex(title) if caption is None else caption
        lines = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{caption}}}"]
        lines += [rf"\label{{{label}}}"] * bool(label)
        lines += [
            rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
            r"\hline",
            row(header),
        ]
        for block in blocks:
            lines += [r"\hline", *map(row, block)]
        lines += [r"\hline", r"\end{tabular}"]
        remarks = [f"{name}: {fact}." for name, fact in facts.items()]
        for paragraph in (" ".join(remarks), *(f"Note: {_without_code(n)}" for n in notes)):
            if paragraph:
                small = r"\raggedright\footnotesize " + _latex(paragraph)
                lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{{small}}}")
        return "\n".join([*lines, r"\end{table}"])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
