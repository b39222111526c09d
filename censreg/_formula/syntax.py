"""A formula's two sides: the response's arguments, and the terms of the right side."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass

import formulaic

from .._errors import InputError, check_choice, nearest, warn
from .expressions import TOKEN, Expression, Scope, parse

_ARGUMENTS = {"Surv": ("time", "event"), "Censored": ("y", "left", "right")}
_USAGE = (
    "Write Surv(time, event) for an event flag, Surv(time, event, type='left') for left "
    "censoring, or Censored(y, left=0, right=cap) for known limits."
)
_OPEN, _CLOSE = ("(", "[", "{"), (")", "]", "}")
_LOGICAL = ("<", ">", "<=", ">=", "==", "!=", "&", "!", "%in%")
PLACEHOLDER = re.compile(r"_factor\d+_")


@dataclass(frozen=True)
class Response:
    """The parsed left side. Of `parts`, "value" is always there."""

    parts: dict[str, Expression]
    left_flagged: bool
    log_base: str | None
    """The name of the logarithm that the value is, if it is one."""


@dataclass(frozen=True)
class Terms:
    """The parsed right side: formulaic's terms, over placeholders for our own expressions."""

    algebra: formulaic.Formula
    factors: dict[str, Expression]
    text: str
    """The right side with ``.`` written out."""


def split(formula: object) -> tuple[str, str]:
    if not isinstance(formula, str):
        raise InputError(
            "The first argument must be a formula such as 'Surv(y, d) ~ x', "
            f"not a {type(formula).__name__}."
        )
    depth, cuts = 0, []
    for token in TOKEN.finditer(formula):
        depth += (token.group() in _OPEN) - (token.group() in _CLOSE)
        if token.group() == "~" and depth == 0:
            cuts.append(token.start())
    if depth:
        raise InputError(f"The brackets of {formula!r} do not match.")
    if len(cuts) != 1 or not formula[: cuts[0]].strip() or not formula[cuts[0] + 1 :].strip():
        raise InputError(f"{formula!r} needs a response, one ~ and then its terms, or 1. {_USAGE}")
    return formula[: cuts[0]].strip(), formula[cuts[0] + 1 :].strip()


def parse_response(text: str, scope: Scope) -> Response:
    call = parse(re.sub(r"^(censreg\.|survival::)", "", text), scope)
    kind = getattr(getattr(call, "func", None), "id", None)
    if not isinstance(call, ast.Call) or kind not in _ARGUMENTS:
        raise InputError(f"The response {text!r} does not say how it is censored. {_USAGE}")
    names = _ARGUMENTS[kind]
    if len(call.args) > len(names) or any(k.arg == "time2" for k in call.keywords):
        raise InputError(
            f"{text!r} has too many arguments: interval censoring and delayed entry are not "
            f"supported. {_USAGE}"
        )
    given = dict(zip(names, call.args, strict=False))
    allowed = (*names, "type") if kind == "Surv" else names
    for keyword in call.keywords:
        if keyword.arg not in allowed or keyword.arg in given:
            raise InputError(
                f"{kind}() cannot take {keyword.arg!r} here. {nearest(keyword.arg, allowed)}"
            )
        given[keyword.arg] = keyword.value
    given = {key: node for key, node in given.items() if ast.unparse(node) not in ("None", "NULL")}
    if names[0] not in given or (kind == "Censored" and len(given) == 1):
        raise InputError(f"{text!r} lacks an argument. {_USAGE}")
    side = given.pop("type", ast.Constant("right"))
    direction = check_choice("type", ast.unparse(side).strip("'\""), ("right", "left"))
    given["value"] = given.pop(names[0])
    logarithm = _logarithm(given["value"])  # before Expression rewrites the tree
    return Response(
        {key: Expression(node, scope) for key, node in given.items()},
        direction == "left",
        logarithm,
    )


def _logarithm(node: ast.expr) -> str | None:
    """Which logarithm this is. ``log(y + 1)`` is none, since undoing it would not give y."""
    if not isinstance(node, ast.Call) or not node.args:
        return None
    name = ast.unparse(node.func).split(".")[-1]
    name += "".join(map(ast.unparse, [*node.args[1:], *(k.value for k in node.keywords)]))
    inner = node.args[0]
    shifted = (
        isinstance(inner, ast.BinOp)
        and isinstance(inner.op, ast.Add | ast.Sub)
        and any(isinstance(side, ast.Constant) for side in (inner.left, inner.right))
    )
    return name if name in ("log", "log2", "log10", "log1p") and not shifted else None


def _group(tokens: list[re.Match[str]], start: int) -> tuple[int, set[str]]:
    """Where the bracket at `start` closes, and the symbols directly inside it."""
    depth, symbols = 0, set()
    for k in range(start, len(tokens)):
        depth += (tokens[k].group() in _OPEN) - (tokens[k].group() in _CLOSE)
        if depth == 0:
            break
        if depth == 1:
            symbols.add(tokens[k].group())
    return k, symbols


def _pieces(text: str) -> list[tuple[bool, str]]:
    """Cut a right side into expressions (True) and the operators between them (False)."""
    tokens = [token for token in TOKEN.finditer(text) if token.lastgroup != "space"]
    pieces, k = [], 0
    while k < len(tokens):
        first, word = k, tokens[k].group()
        is_expression = tokens[k].lastgroup in ("name", "quoted")
        if word == "{" or (word == "(" and _group(tokens, k)[1] & set(_LOGICAL)):
            is_expression, k = True, _group(tokens, k)[0]
        while is_expression and k + 1 < len(tokens):  # calls, subscripts and attributes
            following = tokens[k + 1]
            if following.group() in ("(", "["):
                k = _group(tokens, k + 1)[0]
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
        raise InputError("A formula cannot hold |. For fixed effects pass panel='id' to fit.")
    elif word[0].isdigit() and before[1] in ("^", "**"):
        return
    elif word not in ("+", "-", "*", ":", "/", "(", ")", "%in%", ".", "0", "1") or (
        word in ("0", "1") and {before[1], after[0][1]} & {"*", ":", "/"}
    ):
        raise InputError(
            f"Cannot read {word!r} among the formula's terms. Put arithmetic and comparisons in "
            "I(...), as in I(age / 10), and unusual column names in backticks."
        )


def parse_terms(text: str, scope: Scope, reserved: Collection[str] = ()) -> Terms:
    """Parse a right side, in which ``.`` means every column that is not `reserved`."""
    pieces = _pieces(text)
    for k, (is_expression, _) in enumerate(pieces):
        if not is_expression:
            _check_operator(pieces, k)
    if (False, ".") in pieces:
        rest = " + ".join(f"`{name}`" for name in scope.columns if name not in reserved)
        text = " ".join(
            f"({rest or 1})"
            if piece == (False, ".")
            else f"{{{piece[1]}}}"
            if piece[0]
            else piece[1]
            for piece in pieces
        )
        pieces = _pieces(text)

    by_tree: dict[str, str] = {}
    factors: dict[str, Expression] = {}
    words = []
    for is_expression, source in pieces:
        if is_expression:
            tree = parse(source, scope)
            name = by_tree.setdefault(ast.dump(tree), f"_factor{len(by_tree)}_")
            rewritten = not isinstance(tree, ast.Name) and re.search(r"[&|%]|!(?!=)", source)
            factors.setdefault(name, Expression(tree, scope, source if rewritten else None))
        words.append(name if is_expression else source)
    try:
        algebra = formulaic.Formula(" ".join(words))
    except formulaic.errors.FormulaicError as error:
        raise InputError(
            f"Cannot read the terms {text!r}. Join them with +, -, * or :, and put a column "
            "name that has spaces in backticks."
        ) from error
    used = {factor.expr for term in algebra for factor in term.factors}
    if not used:
        raise InputError(f"The terms {text!r} leave nothing to fit. For an intercept write ~ 1.")
    return Terms(algebra, {name: factors[name] for name in factors if name in used}, text)
