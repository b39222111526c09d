"""Which columns the terms span, worked out before any column is built.

A block of columns is the product of some numbers with the contrasts of some factors. A term that
gives a factor a column for every level spans the blocks with that factor and those without it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from .algebra import Term

Block = frozenset[str]


def _blocks(term: Term, optional: Sequence[str]) -> set[Block]:
    subsets = (part for size in range(len(optional) + 1) for part in combinations(optional, size))
    return {frozenset(term).difference(part) for part in subsets}


def full_span(terms: Sequence[Term], factors: Collection[str]) -> set[Block]:
    """What formulaic spans: all that a column for every level of every factor would."""
    return set().union(*(_blocks(term, [v for v in term if v in factors]) for term in terms))


def span_in_r(terms: Sequence[Term], factors: Collection[str]) -> set[Block]:
    """R codes a factor by contrasts if the rest of its term stands within an earlier term.

    That nearly always gives the full span. But in ``x:z + x:g``, g's first level gets no slope.
    """
    spanned: set[Block] = set()
    holding: dict[str, list[Block]] = {}
    lacks_intercept = () not in terms  # the first factor then makes up for it
    for term in terms:
        every_level = []
        for name in sorted((name for name in term if name in factors), key=lambda v: (len(v), v)):
            rest = [other for other in term if other != name]
            seen = not rest or any(block.issuperset(rest) for block in holding.get(rest[0], []))
            if lacks_intercept or not seen:
                every_level.append(name)
            lacks_intercept = False
        spanned |= _blocks(term, every_level)
        for name in term:
            holding.setdefault(name, []).append(frozenset(term))
    return spanned


def count_columns(spanned: Collection[Block], widths: Mapping[str, int]) -> int:
    return sum(math.prod(widths[name] for name in block) for block in spanned)


def logicals_to_code(
    terms: Sequence[Term], factors: set[str], logicals: Sequence[str], wanted: set[Block]
) -> set[str]:
    """The true/false values that need a column for false; the others can stay 0/1 numbers."""
    coded = set() if full_span(terms, factors) >= wanted else set(logicals)
    for name in logicals if coded else ():
        if full_span(terms, factors | coded - {name}) >= wanted:
            coded.remove(name)
    return coded
