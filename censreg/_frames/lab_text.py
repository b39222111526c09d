"""What one laboratory result says: "0.7", "<20 copies/mL", "0.5 U", "ND (0.5)" or "1:40"."""

from __future__ import annotations

import re
import unicodedata
from enum import Enum, auto
from functools import cache
from typing import NamedTuple


class Says(Enum):
    VALUE = auto()
    RANGE = auto()
    BELOW = auto()
    AT_MOST = auto()
    ABOVE = auto()
    AT_LEAST = auto()
    NOT_DETECTED = auto()
    NOT_QUANTIFIED = auto()
    OVER_RANGE = auto()


class Reading(NamedTuple):
    says: Says
    numbers: tuple[float, ...] = ()
    """Empty where the text does not give its limit."""
    unit: str = ""
    qualifier: str = ""
    is_titre: bool = False


_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u03bc": "u", "\u2019": "'"}
    | dict.fromkeys("\u2264\u2266\u2a7d", "<=")
    | dict.fromkeys("\u2265\u2267\u2a7e", ">=")
)
_RELATIONS = {
    **dict.fromkeys(("", "="), Says.VALUE),
    **dict.fromkeys(("<", "less than", "below"), Says.BELOW),
    **dict.fromkeys(("<=", "=<"), Says.AT_MOST),
    **dict.fromkeys((">", "greater than", "more than", "above"), Says.ABOVE),
    **dict.fromkeys((">=", "=>"), Says.AT_LEAST),
}
_UNDER = r"(?:<=? ?|below (?:the )?)"
_WORDS = {
    Says.NOT_DETECTED: (
        r"n[./]?d\.?|tnd|b\.?d\.?l\.?|bld|blod|brl|(?:target )?no[nt][- ]?detect(?:ed|able|s)?"
        rf"|undetect(?:ed|able)|undetermined|no c[tq]"
        rf"|{_UNDER}(?:l?lod|m?dl|m?rl|detection(?: limit)?|limit of detection)"
    ),
    Says.NOT_QUANTIFIED: (
        r"blq|bql|bl?loq|dnq|detected,? not quantifi(?:ed|able)"
        rf"|(?:detected,? )?{_UNDER}(?:l?loq|p?ql|(?:limit of )?quanti(?:fic|t)ation(?: limit)?)"
    ),
    Says.OVER_RANGE: r"alq|aloq|(?:>=? ?|above (?:the )?)(?:uloq|ulq|uql)",
}
_AMOUNT = (
    r"(?:[kmunpfd]|mc)?(?:g|l|mol|eq|bq|ci)|[kmu]?iu|[munp]m|copies|cop|cps?|cfu|pfu|mpn|cells"
)
_UNIT = (
    rf"%|pp[mbt]v?|ntu|cycles|(?:log ?(?:10 )?)?(?:{_AMOUNT}|[a-z]+ ?(?:/| per ) ?\d* ?[a-z]+[23]?)"
)
_QUALIFIER = r"uj|u|j[-+]?"
"""The US EPA's flags: U for a non-detect at the stated limit, and J for an estimated value."""


@cache
def _grammar(decimal: str, thousands: str | None) -> re.Pattern[str]:
    point = re.escape(decimal)
    whole = r"\d+" + (rf"|[1-9]\d?\d?(?:{re.escape(thousands)}\d\d\d)+" if thousands else "")
    number = rf"[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+)?"
    words = "|".join(f"(?P<{says.name}>{pattern})" for says, pattern in _WORDS.items())
    return re.compile(
        rf"(?:(?:{words}) ?(?:@ ?|at )?)?"
        rf"(?:(?P<bracket>\()?(?P<relation>{'|'.join(_RELATIONS)}) ?(?P<titre>1 ?: ?)?"
        rf"(?P<first>{number})(?: ?(?:-|to) ?(?P<second>{number}))?"
        rf" ?(?P<unit>{_UNIT})?(?(bracket)\)) ?\(?(?P<qualifier>{_QUALIFIER})?\)?)?"
    )


def read_text(text: str, decimal: str = ".", thousands: str | None = None) -> Reading | None:
    """Read one result, or return None if it has no single clear meaning."""
    if re.search(r"(?<![a-zA-Z])[^\x00-\x7f]", "".join(_raised_digits(text))):
        return None  # normalising would turn a raised 3 after 10 into 103
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().translate(_SIGNS).split())
    found = _grammar(decimal, thousands).fullmatch(text)
    if not text or found is None or text.count("(") != text.count(")"):
        return None
    word = next((says for says in _WORDS if found[says.name]), None)
    if found["first"] is None:
        return word and Reading(word)
    plain = [part.replace(thousands or "", "") for part in found.group("first", "second") if part]
    numbers = tuple(float(part.replace(decimal, ".")) for part in plain)
    says = _meaning(word, _RELATIONS[found["relation"]], numbers, found["qualifier"] or "")
    if says is None or (found["bracket"] and says is Says.VALUE):  # brackets can mean a minus
        return None
    unit = re.sub(" per ", "/", found["unit"] or "").replace("mcg", "ug").replace(" ", "")
    return Reading(says, numbers, unit, found["qualifier"] or "", bool(found["titre"]))


def _raised_digits(text: str) -> list[str]:
    """The text with every character outside ASCII blanked, but for raised digits and fractions."""
    return [c if c.isascii() or unicodedata.category(c) == "No" else " " for c in text]


def _meaning(
    word: Says | None, relation: Says, numbers: tuple[float, ...], qualifier: str
) -> Says | None:
    """What the parts say together; None if they disagree."""
    if len(numbers) == 2:
        plain = word is None and relation is Says.VALUE and not qualifier
        return Says.RANGE if plain and numbers[0] <= numbers[1] else None
    word = word or (Says.NOT_DETECTED if qualifier.startswith("u") else None)
    if word is None or relation is Says.VALUE:
        return word or relation
    if relation in (Says.ABOVE, Says.AT_LEAST):
        return None if qualifier or word is Says.NOT_QUANTIFIED else relation
    return {Says.OVER_RANGE: None, Says.NOT_QUANTIFIED: word}.get(word, relation)


def is_censored(text: str) -> bool:
    """Whether a text is a bound or a non-detect, under either decimal mark."""
    readings = (read_text(text, ".", ","), read_text(text, ",", "."))
    return any(one and one.says not in (Says.VALUE, Says.RANGE) for one in readings)
