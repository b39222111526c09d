"""A titled table with facts above it and notes below, as text, HTML or LaTeX."""

from __future__ import annotations

import html
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .latex import escaped, with_symbols

_WIDTH = 88
_CODE = re.compile(r"\b[a-z_]+=(?!=)|\w\(\)|censreg\.|n_boot|data\[|\bdata\.\w|\b[Ww]rite ")
_FOR_THE_SCREEN = ("Formula", "Convergence")
"""The facts that a paper's table does without."""
_COLUMNS_OF_A_PAGE = 90
"""About how many characters fit across a page of LaTeX's article class, in small type."""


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


def _without_code(note: str) -> str:
    """A note for a paper's reader: without its later clauses that tell what to type."""
    first, *rest = re.findall(r"(?:'[^' ][^']*'(?!\w)|.)+?(?:[.;](?= )|$)", note) or [""]
    kept = [part for part in rest if not _CODE.search(re.sub(r"(?<![\w=])'[^']*'", "", part))]
    text = re.sub(r"\bmethod='(\w+)'", r"The method \1", first) + "".join(kept)
    return re.sub(r";(?= [A-Z]|$)", ".", text)


class Marked(NamedTuple):
    """A cell with its stars, and with the causes of any doubt, which become footnote marks."""

    text: str
    stars: str = ""
    doubts: str = ""


Row = Sequence[str | Marked]
Grid = tuple[Sequence[str], Sequence[Sequence[Row]]]
"""A header, and rows of cells in groups with a rule between them."""


class Content(NamedTuple):
    title: str
    header: Sequence[str]
    blocks: Sequence[Sequence[Row]]
    facts: Mapping[str, str]
    notes: Sequence[str]
    code: str = ""
    """A last line that is never wrapped, so that it can be copied."""
    keys: Sequence[str] = ()
    """Lines that the table cannot be read without, such as what its stars mean."""
    paper: Grid | None = None
    """The header and the rows for HTML and LaTeX, where they differ from those on a screen."""


class _Cell(NamedTuple):
    text: str
    stars: str
    letters: str


def _lettered(blocks: Sequence[Sequence[Row]]) -> tuple[list[list[list[_Cell]]], dict[str, str]]:
    """The cells, with a letter for each cause of doubt; and the footnote of each letter."""
    letters: dict[str, str] = {}

    def cell(given: str | Marked) -> _Cell:
        text, stars, doubts = Marked(given) if isinstance(given, str) else given
        causes = filter(None, doubts.split("; "))
        own = (letters.setdefault(cause, chr(ord("a") + len(letters))) for cause in causes)
        return _Cell(text, stars, ",".join(sorted(own)))

    cells = [[list(map(cell, row)) for row in block] for block in blocks if block]
    return cells, {letter: f"In doubt: {cause}." for cause, letter in letters.items()}


def _widest_marks(cells: Sequence[Sequence[Sequence[_Cell]]]) -> list[int]:
    columns = zip(*(row for block in cells for row in block), strict=True)
    return [max(len(cell.stars + cell.letters) for cell in column) for column in columns]


def _stacked(text: str, width: int, align: str) -> str:
    """A cell that is too long for its share of the page goes on several lines."""
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return escaped(text)
    body = r"\\".join(map(escaped, lines))
    return rf"\begin{{tabular}}[t]{{@{{}}{align}@{{}}}}{body}\end{{tabular}}"


class Table:
    """What `summary()` returns. Print it, let a notebook show it, or ask for a format."""

    def __init__(
        self,
        title: str,
        header: Sequence[str],
        blocks: Sequence[Sequence[Row]],
        facts: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
        *,
        keys: Sequence[str] = (),
        paper: Grid | None = None,
    ) -> None:
        self._content = Content(title, header, blocks, facts or {}, notes, "", keys, paper)

    def as_text(self) -> str:
        """The table as plain text."""
        title, header, given, facts, notes, code, keys, _ = self._content
        cells, footnotes = _lettered(given)

        def marks(cell: _Cell) -> str:
            return cell.stars + (f" [{cell.letters}]" if cell.letters else "")

        every = [[_Cell(text, "", "") for text in header], *(r for block in cells for r in block)]
        columns = list(zip(*every, strict=True))
        sizes = [max(len(cell.text) for cell in column) for column in columns]
        after = [max(len(marks(cell)) for cell in column) for column in columns]
        used = sum(sizes) + sum(after)
        width = max(used + 2 * len(sizes) - 2, _WIDTH if facts or notes else 0)
        gap = " " * min(5, (width - used) // max(1, len(sizes) - 1))

        def line(row: Sequence[_Cell]) -> str:
            texts = [cell.text.rjust(size) for cell, size in zip(row, sizes, strict=True)]
            texts[0] = row[0].text.ljust(sizes[0])
            ends = [marks(cell).ljust(size) for cell, size in zip(row, after, strict=True)]
            return gap.join(map(str.__add__, texts, ends)).rstrip()

        def wrapped(lead: str, text: str) -> str:
            wrapper = textwrap.TextWrapper(max(width, _WIDTH), lead, " " * len(lead))
            wrapper.break_on_hyphens = wrapper.break_long_words = False
            return wrapper.fill(text)

        label = max(map(len, facts), default=0) + 3
        lines = [wrapped("", title), "=" * width]
        lines += [wrapped(f"{name}:".ljust(label), fact) for name, fact in facts.items()]
        lines += ["-" * width] * bool(facts) + [line(every[0])]
        for block in cells:
            lines += ["-" * width, *map(line, block)]
        lines += ["=" * width, *(wrapped("", key) for key in keys)]
        lines += [wrapped(f"[{letter}] ", text) for letter, text in footnotes.items()]
        lines += [wrapped("Note: ", note) for note in notes]
        return "\n".join(lines + [code] * bool(code))

    def as_html(self) -> str:
        """The table as an HTML fragment, which a word processor can also open."""
        title, header, given, facts, notes, code, keys, paper = self._content
        header, given = paper or (header, given)
        cells, footnotes = _lettered(given)
        room = _widest_marks(cells) or [0] * len(header)

        def cell(one: _Cell, size: int, tag: str, style: str) -> str:
            text = html.escape(one.text)
            if size:  # the marks have a box of their own, so that the digits line up
                box = f"display:inline-block;width:{size / 2 + 0.2:g}em;text-align:left"
                letters = f"<sup>{one.letters}</sup>" if one.letters else ""
                text += f'<span style="{box}">{one.stars}{letters}</span>'
            return f'<{tag} style="padding:0.1em 0.6em;font-weight:normal;{style}">{text}</{tag}>'

        def row(own: Sequence[_Cell], tag: str, rule: str = "") -> str:
            first = cell(own[0], room[0], "th", f"text-align:left{rule}")
            pairs = zip(own[1:], room[1:], strict=True)
            rest = (cell(one, size, tag, f"text-align:right{rule}") for one, size in pairs)
            return f"<tr>{first}{''.join(rest)}</tr>"

        lines = ['<div class="censreg">', f"<p><strong>{html.escape(title)}</strong></p>"]
        lines += ['<table style="border-collapse:collapse;border-style:solid none">']
        lines += [f"<thead>{row([_Cell(text, '', '') for text in header], 'th')}</thead>"]
        for first, *rest in cells:
            ruled = row(first, "td", ";border-top:1px solid")
            lines += ["<tbody>", ruled, *(row(own, "td") for own in rest), "</tbody>"]
        below = [" ".join(map(html.escape, keys))]
        below += [" ".join(f"<sup>{k}</sup> {html.escape(v)}" for k, v in footnotes.items())]
        below += [html.escape(" ".join(f"{name}: {fact}." for name, fact in facts.items()))]
        below += [f"<em>Note:</em> {html.escape(note)}" for note in notes]
        below += [f"<code>{html.escape(code)}</code>"] * bool(code)
        small = '<p style="font-size:85%;max-width:55em;margin:0.4em 0">'
        lines += ["</table>", *(f"{small}{text}</p>" for text in below if text), "</div>"]
        # Character references read the same whatever encoding the page is taken to have.
        return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """The table as a LaTeX float that needs no package. `caption` and `label` are LaTeX.

        The notes keep their doubts, but not their advice on what to call in Python.
        """
        title, header, given, facts, notes, _, keys, paper = self._content
        header, given = paper or (header, given)
        cells, footnotes = _lettered(given)
        room = _widest_marks(cells) or [0] * len(header)
        share = (_COLUMNS_OF_A_PAGE - 30) // max(1, len(header) - 1)

        def cell(one: _Cell) -> str:
            is_number = not re.search(r"[A-Za-z]{3}", one.text)
            text = escaped(one.text) if is_number else _stacked(one.text, share, "r")
            marks = one.stars + one.letters
            return text + (rf"\rlap{{\textsuperscript{{{marks}}}}}" if marks else "")

        def row(own: Sequence[_Cell]) -> str:
            return " & ".join([_stacked(own[0].text, 36, "l"), *map(cell, own[1:])]) + r" \\"

        columns = (rf"r@{{\hspace{{{1 + 0.4 * size:g}em}}}}" if size else "r" for size in room[1:])
        caption = escaped(title) if caption is None else with_symbols(caption)
        lines = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{caption}}}"]
        lines += [rf"\label{{{label}}}"] * bool(label)
        lines += [r"\smallskip\small", rf"\begin{{tabular}}{{l{''.join(columns)}}}", r"\hline"]
        lines += [row([_Cell(text, "", "") for text in header])]
        for block in cells:
            lines += [r"\hline", *map(row, block)]
        lines += [r"\hline", r"\end{tabular}"]
        marks = [rf"\textsuperscript{{{k}}}\,{escaped(text)}" for k, text in footnotes.items()]
        said = [f"{name}: {fact}." for name, fact in facts.items() if name not in _FOR_THE_SCREEN]
        below = [" ".join([*map(escaped, keys), *marks]), escaped(" ".join(said))]
        below += [escaped(f"Note: {_without_code(note)}") for note in notes]
        for paragraph in filter(None, below):
            small = rf"\raggedright\footnotesize {paragraph}"
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{{small}}}")
        return "\n".join([*lines, r"\end{table}"])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
