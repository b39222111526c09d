"""A formula's words and brackets, and the limits on its size."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .._errors import InputError
from .._frames.headers import written

MOST_CHARACTERS = 100_000
MOST_BRACKETS = 50
MOST_OPERATIONS = 200
"""How deep the operations of one expression may nest; ``a + b + c`` is two deep."""
MOST_COLUMNS = 5_000

TOKEN = re.compile(
    r"""(?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<quoted>`[^`]+`)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:L(?!\w))?)
    |(?P<name>[^\W\d][\w.]*)
    |(?P<space>\s+)
    |(?P<symbol>%in%|%/%|%%|\*\*|&&|\|\||[=!<>]=|.)""",
    re.VERBOSE | re.DOTALL,
)
OPEN, CLOSE = ("(", "[", "{"), (")", "]", "}")
CALLED = re.compile(r"\s*\(")
ASSIGNED = re.compile(r"\s*=(?!=)")

USAGE = (
    "Write Surv(time, event) for an event flag, Surv(time, event, type='left') for left "
    "censoring, Censored(y, left=0, right=cap) for known limits, Surv(lower, upper, "
    "type='interval2') for intervals, Surv(start, stop, event) for delayed entry, or "
    "Truncated(y, left=0)."
)


def split(formula: object) -> tuple[str, str]:
    """The two sides of a formula whose brackets match and whose size is within the limits."""
    if not isinstance(formula, str):
        raise InputError(
            "The first argument must be a formula such as 'Surv(y, d) ~ x', "
            f"not a {type(formula).__name__}."
        )
    if len(formula) > MOST_CHARACTERS:
        raise InputError(
            f"The formula has {len(formula):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            "Keep only the model's columns in the data, and write ~ . for all of them."
        )
    awaited: list[str] = []
    cuts, matched = [], True
    for token in TOKEN.finditer(formula):
        word = token.group()
        if word in OPEN:
            awaited.append(CLOSE[OPEN.index(word)])
        elif word in CLOSE:
            matched = matched and bool(awaited) and awaited.pop() == word
        elif word == "~" and not awaited:
            cuts.append(token.start())
        if len(awaited) > MOST_BRACKETS:
            raise InputError(
                f"The formula's brackets nest more than {MOST_BRACKETS} deep, which is the limit. "
                "Compute that term as a column of the data."
            )
    if awaited or not matched:
        raise InputError(f"The brackets of {formula!r} do not match.")
    if len(cuts) != 1 or not formula[: cuts[0]].strip() or not formula[cuts[0] + 1 :].strip():
        raise InputError(f"{formula!r} needs a response, one ~ and then its terms, or 1. {USAGE}")
    return formula[: cuts[0]].strip(), formula[cuts[0] + 1 :].strip()


def backtick_hint(formula: str, columns: Iterable[str]) -> str:
    """Advice for a formula that spells out a column such as ``follow up`` without backticks."""
    bare = re.sub(r"`[^`]+`|\"[^\"]*\"|'[^']*'", "``", formula)
    for name in sorted(columns, key=len, reverse=True):
        unusual = written(name) != name and re.search(r"[^\W\d]", name) and name == name.strip()
        if unusual and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare):
            return f"Put the column's name in backticks: `{name}`."
    return ""
