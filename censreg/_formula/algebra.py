"""R's algebra of terms: what ``+``, ``-``, ``*``, ``:``, ``/``, ``%in%`` and ``^`` expand to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain

from .._errors import InputError
from .tokens import MOST_COLUMNS

Term = tuple[str, ...]
"""The factors of one product, in the order that names its coefficients."""

_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4, "^": 6, "**": 6}
_SIGN_BINDING = 5
_MOST_PRODUCTS = 200 * MOST_COLUMNS


class Unreadable(Exception):
    """The words are not terms joined by operators."""


def expand(words: Sequence[str]) -> list[Term]:
    """The terms, main effects first. The intercept is the term without factors."""
    reader = _Reader(words)
    terms = reader.terms(0, removing=False)
    if reader.unread:
        raise Unreadable
    return [()] * reader.intercept + sorted(terms, key=len)


class _Reader:
    def __init__(self, words: Sequence[str]) -> None:
        self.unread = list(reversed(words))
        self.intercept = True  # the last 0 or 1 decides, however deep in brackets it stands

    def _take(self) -> str:
        if not self.unread:
            raise Unreadable
        return self.unread.pop()

    def terms(self, binding: int, removing: bool) -> list[Term]:
        """Read on while the operators bind more tightly than `binding`."""
        left = self._operand(removing)
        while self.unread and _BINDING.get(self.unread[-1], 0) > binding:
            operator = self._take()
            if operator in ("^", "**"):
                left = self._power(left)
            elif operator == "+":  # a whole run at once, since there may be thousands
                added = self.terms(_BINDING["+"], removing)
                while self.unread[-1:] == ["+"] and len(added) <= MOST_COLUMNS:
                    added = added + self.terms(_BINDING[self._take()], removing)
                left = _distinct(left + added)
            else:
                right = self.terms(_BINDING[operator], removing != (operator == "-"))
                left = _join(operator, left, right)
        return left

    def _operand(self, removing: bool) -> list[Term]:
        signs = []
        while (word := self._take()) in ("+", "-"):
            signs.append(word)
        if signs:
            self.unread.append(word)
            signed = self.terms(_SIGN_BINDING, removing != bool(signs.count("-") % 2))
            return [] if "-" in signs else signed
        if word == "(":
            inner = self.terms(0, removing)
            if self._take() != ")":
                raise Unreadable
            return inner
        if word in ("0", "1"):
            self.intercept = (word == "1") != removing
            return []
        if not word.isidentifier():
            raise Unreadable
        return [(word,)]

    def _power(self, base: list[Term]) -> list[Term]:
        power = self._take().removesuffix("L")
        if not power.isdecimal() or len(power) > 9 or not int(power):
            raise Unreadable
        if self.unread and self.unread[-1] in ("^", "**"):
            raise Unreadable
        result = base
        for _ in range(min(int(power), len(base)) - 1):
            result = _products(result, base)
        return result


def _join(operator: str, left: list[Term], right: list[Term]) -> list[Term]:
    if operator == "-":
        removed = set(map(frozenset, right))
        return [term for term in left if frozenset(term) not in removed]
    if not left or not right:
        raise InputError(
            f"One side of {operator} holds no term. Add or remove the intercept on its own, as in "
            f"a {operator} b - 1, and put arithmetic in I(...)."
        )
    if operator == ":":
        return _products(left, right)
    if operator == "*":
        return _distinct(left + right + _products(left, right))
    if operator == "/":
        return _distinct(left + _products([_product(*left)], right))
    return _products([_product(*right)], left)


def _product(*terms: Term) -> Term:
    return tuple(dict.fromkeys(chain(*terms)))


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise _too_many_terms()
    return _distinct(_product(first, second) for first in left for second in right)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > MOST_COLUMNS:
            raise _too_many_terms()
    return list(found.values())


def _too_many_terms() -> InputError:
    return InputError(
        f"The formula expands to too many terms: the limit is {MOST_COLUMNS:,} columns. "
        "a * b * c holds every interaction; for the pairs only, write (a + b + c)^2."
    )
