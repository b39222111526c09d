"""One expression in R's syntax, turned into a Python tree that binds as R would."""

from __future__ import annotations

import ast
import copy
import keyword
import re
from collections.abc import Iterator

from .._errors import InputError
from .._frames.headers import written
from .scope import Scope
from .tokens import ASSIGNED, CALLED, CLOSE, MOST_OPERATIONS, OPEN, TOKEN

# Python's and, or and not bind as R's &, | and ! do; Python's own & and | bind too tightly.
_SAME_BINDING = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or"}
_TIGHT = {"%%": "%", "%/%": "//", "%in%": "in"}
"""These bind more tightly than * in R, and more loosely than a sign or a power."""
_ENDS_NEGATION = ("and", "or", ",", ":", "if", "else")
_SIGNS = ("+", "-", "~")


def parse(text: str, scope: Scope) -> ast.expr:
    """Parse R-flavoured text. Column names become `Name` nodes, whatever they contain."""
    aliases: dict[str, str] = {}
    try:
        source = _bracketed(_python_words(text, scope, aliases))
        tree = ast.parse(source.strip(), mode="eval").body
        too_deep = _depth(tree) > MOST_OPERATIONS
    except (RecursionError, MemoryError):  # the second is how Python's parser says the first
        too_deep = True
    except (SyntaxError, ValueError) as error:
        cause = str(getattr(error, "msg", error)).split(". Perhaps")[0]
        hint = " For a range such as 1:3 write c(1, 2, 3)." if re.search(r"\d:\d", text) else ""
        raise InputError(f"Cannot read {text.strip()!r} in the formula: {cause}.{hint}") from None
    if too_deep:
        raise InputError(
            f"{text[:40]!r}... nests more than {MOST_OPERATIONS} operations, which is the limit. "
            "Compute it as a column of the data."
        )
    names = {alias: name for name, alias in aliases.items()}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            quoted = getattr(node.args[0], "value", None)  # patsy's way to write a backticked name
            node.func, node.args = ast.Name("I", ast.Load()), [ast.Name(str(quoted), ast.Load())]
    return tree


def source_text(tree: ast.expr) -> str:
    """Text that `parse` reads back as this tree, for a message to quote in a remedy."""
    tree = copy.deepcopy(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = written(node.id)
    return ast.unparse(tree)


def _depth(tree: ast.AST) -> int:
    depth, level = -1, [tree]
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth


def _python_words(text: str, scope: Scope, aliases: dict[str, str]) -> Iterator[str]:
    """The words of `text`, with an alias for each name that Python could not read."""
    word = ""  # held back, since Python has words such as // and f"..." that are two tokens
    for token in TOKEN.finditer(text):
        kind, piece, name = token.lastgroup, token.group(), None
        if piece == "#":
            raise SyntaxError("a formula cannot hold a comment")
        if kind == "quoted":
            name, piece = piece[1:-1], ""
        elif kind == "number":
            piece = piece.removesuffix("L")
        elif kind == "name" and ASSIGNED.match(text, token.end()):
            piece = piece.replace(".", "_")
        elif kind == "name" and not text.endswith(".", 0, token.start()):
            name = _leading_name(piece, scope, called=bool(CALLED.match(text, token.end())))
            piece = piece.removeprefix(name or "")
        if name is not None:
            piece = aliases.setdefault(name, f"_name{len(aliases)}_") + piece
        joined = word + piece in ("//", "<<", ">>") or (
            kind in ("name", "string") and _is_value(word) and word not in OPEN
        )
        if word and not joined:
            yield word
        piece = "" if kind == "space" else _SAME_BINDING.get(piece, piece)
        word = word + piece if joined else piece
    if word:
        yield word


def _leading_name(dotted: str, scope: Scope, called: bool) -> str | None:
    """The part of ``a.b.c`` that is one name, where Python would not see it as one."""
    parts = dotted.split(".")
    for length in range(len(parts), 0, -1):
        name = ".".join(parts[:length])
        is_column = name in scope.columns and not (called and length == len(parts))
        if is_column or scope.knows(name):
            return name
    return dotted if "." in dotted else None


def _is_value(word: str) -> bool:
    """Whether a word is an operand or a part of one, such as a name, a dot or a bracket."""
    is_operator = keyword.iskeyword(word) and word not in ("True", "False", "None")
    return bool(re.match(r"[\w.'\"(\[{]", word)) and not is_operator


def _bracketed(words: Iterator[str]) -> str:
    """Python source for the words up to the closing bracket, which is included."""
    level, closing = [], ""
    for word in words:
        if word in CLOSE:
            closing = word
            break
        level.append(word + _bracketed(words) if word in OPEN else word)
    for k in reversed(range(len(level))):
        if level[k] == "!":  # it may follow any operator, as in x * !g
            ends = (j for j in range(k, len(level)) if level[j] in _ENDS_NEGATION)
            end = next(ends, len(level))
            level[k:end] = [f"(not {_tightened(level[k + 1 : end])})"]
    return _tightened(level) + closing


def _tightened(words: list[str]) -> str:
    """Join words, with brackets round each of R's %-operators and its two operands."""
    done: list[str] = []
    k = 0
    while k < len(words):
        if words[k] not in _TIGHT:
            done.append(words[k])
            k += 1
            continue
        start, end = len(done), k + 1
        while start and _in_operand(done, start - 1):
            start -= 1
        while end < len(words) and _in_operand(words, end):
            end += 1
        if start == len(done) or end == k + 1:
            raise SyntaxError(f"{words[k]} needs a value on each side")
        done[start:] = [f"({' '.join([*done[start:], _TIGHT[words[k]], *words[k + 1 : end]])})"]
        k = end
    return " ".join(done)


def _in_operand(words: list[str], k: int) -> bool:
    is_sign = words[k] in _SIGNS and not (k and _is_value(words[k - 1]))
    return is_sign or words[k] == "**" or _is_value(words[k])
