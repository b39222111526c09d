"""A formula's right side: its expressions, and the terms that they form."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .._errors import InputError, warn
from .algebra import Term, Unreadable, expand
from .expressions import Expression
from .other_packages import BAR
from .scope import Scope
from .syntax import parse
from .tokens import CALLED, CLOSE, OPEN, TOKEN

_LOGICAL = ("<", ">", "<=", ">=", "==", "!=", "&", "!")
PLACEHOLDER = re.compile(r"_factor\d+_")


@dataclass(frozen=True)
class Terms:
    """The parsed right side: products of placeholders, and the expression behind each."""

    products: list[Term]
    factors: dict[str, Expression]
    text: str
    """The right side with ``.`` written out."""


def closing(tokens: list[re.Match[str]], start: int) -> tuple[int, list[int]]:
    """Where the bracket at `start` closes, and where the tokens directly inside it stand."""
    depth, inside = 0, []
    for k in range(start, len(tokens)):
        depth += (tokens[k].group() in OPEN) - (tokens[k].group() in CLOSE)
        if depth == 0:
            break
        if depth == 1:
            inside.append(k)
    return k, inside


def is_condition(tokens: list[re.Match[str]], start: int, columns: Collection[str]) -> bool:
    """Whether a bracket holds a comparison. ``(x %in% g)`` nests, unless g is a list of values."""
    for k in closing(tokens, start)[1]:
        if tokens[k].group() == "%in%":
            after = tokens[k + 1].group().strip("`")
            called = CALLED.match(tokens[k].string, tokens[k + 1].end())
            if after == "c" if called else after not in columns and after not in ("(", "{", "."):
                return True
        elif tokens[k].group() in _LOGICAL:
            return True
    return False


def _pieces(text: str, columns: Collection[str]) -> list[tuple[bool, str]]:
    """Cut a right side into expressions (True) and the operators between them (False)."""
    tokens = [token for token in TOKEN.finditer(text) if token.lastgroup != "space"]
    pieces, k = [], 0
    while k < len(tokens):
        first, word = k, tokens[k].group()
        is_expression = tokens[k].lastgroup in ("name", "quoted")
        if word == "{" or (word == "(" and is_condition(tokens, k, columns)):
            is_expression, k = True, closing(tokens, k)[0]
        while is_expression and k + 1 < len(tokens):  # calls, subscripts and attributes
            following = tokens[k + 1]
            if following.group() in ("(", "["):
                k = closing(tokens, k + 1)[0]
            elif following.start() == tokens[k].end() and "." in (
                following.group(),
                tokens[k].group(),
            ):
                k += 1
            else:
                break
        source = text[tokens[first].start() : tokens[k].end()]
        pieces.append((is_expression, source[1:-1] if word == "{" else source))
        k += 1
    return pieces


def _check_operator(pieces: list[tuple[bool, str]], k: int) -> None:
    word = pieces[k][1]
    before, after = pieces[k - 1] if k else (False, ""), pieces[k + 1 : k + 2] or [(False, "")]
    if word in ("^", "**"):
        if k > 2 and before[1] == ")" and pieces[k - 3][1] == "(":
            before = pieces[k - 2]
        if before[0]:
            warn(
                f"In a formula, {before[1]}{word}{after[0][1]} is just {before[1]}. "
                f"For a power write I({before[1]}**{after[0][1]})."
            )
    elif word in ("*", ":") and before[0] and before == after[0]:
        warn(
            f"In a formula, {before[1]}{word}{before[1]} is just {before[1]}. "
            f"For a square write I({before[1]}**2)."
        )
    elif word == "|":
        raise InputError(BAR)
    elif word[0].isdigit() and before[1] in ("^", "**"):
        return
    elif word not in ("+", "-", "*", ":", "/", "(", ")", "%in%", ".", "0", "1") or (
        word in ("0", "1") and {before[1], after[0][1]} & {"*", ":", "/"}
    ):
        raise InputError(
            f"Cannot read {word!r} among the formula's terms. Put arithmetic and comparisons in "
            "I(...), as in I(age / 10), and unusual column names in backticks."
        )


def parse_terms(text: str, scope: Scope, dot: Sequence[str] = (), stored: bool = False) -> Terms:
    """Parse a right side, in which ``.`` means the columns `dot`.

    A `stored` fit keeps only the columns that it uses, so its removed terms are not looked up.
    """
    pieces = _pieces(text, scope.columns)
    for k, (is_expression, _) in enumerate(pieces):
        if not is_expression:
            _check_operator(pieces, k)
    if (False, ".") in pieces:
        if not dot and len(pieces) > 1:
            raise InputError("The data has no other column for . to stand for. Leave it out.")
        rest = f"({' + '.join(f'`{name}`' for name in dot) or 1})"
        text = " ".join(
            f"{{{source}}}" if is_expression else rest if source == "." else source
            for is_expression, source in pieces
        )
        pieces = _pieces(text, scope.columns)

    placeholders: dict[str, str] = {}
    trees: dict[str, tuple[ast.expr, str | None]] = {}
    words = []
    for is_expression, source in pieces:
        if is_expression:
            tree = parse(source, scope)
            name = placeholders.setdefault(ast.dump(tree), f"_factor{len(placeholders)}_")
            rewritten = not isinstance(tree, ast.Name) and re.search(r"[&|%]|!(?!=)", source)
            trees.setdefault(name, (tree, source if rewritten else None))
        words.append(name if is_expression else source)
    try:
        products = expand(words)
    except Unreadable:
        raise InputError(
            f"Cannot read the terms {text!r}. Join them with +, -, * or :, and put a column "
            "name that has spaces in backticks."
        ) from None
    if not products:
        raise InputError(f"The terms {text!r} leave nothing to fit. For an intercept write ~ 1.")
    used = {name for term in products for name in term}
    factors = {
        name: Expression(tree, scope, label)
        for name, (tree, label) in trees.items()
        if name in used or not stored
    }
    return Terms(products, {name: factors[name] for name in factors if name in used}, text)
