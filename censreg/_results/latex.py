"""Text as LaTeX that needs no package."""

from __future__ import annotations

import re
import unicodedata

# ruff: noqa: RUF001 (the look-alike characters are this file's subject)
_COMMANDS = [
    "α",
    "alpha",
    "β",
    "beta",
    "γ",
    "gamma",
    "δ",
    "delta",
    "ε",
    "varepsilon",
    "ζ",
    "zeta",
    "η",
    "eta",
    "θ",
    "theta",
    "ι",
    "iota",
    "κ",
    "kappa",
    "λ",
    "lambda",
    "μ",
    "mu",
    "ν",
    "nu",
    "ξ",
    "xi",
    "π",
    "pi",
    "ρ",
    "rho",
    "σ",
    "sigma",
    "ς",
    "varsigma",
    "τ",
    "tau",
    "υ",
    "upsilon",
    "φ",
    "phi",
    "χ",
    "chi",
    "ψ",
    "psi",
    "ω",
    "omega",
    "Γ",
    "Gamma",
    "Δ",
    "Delta",
    "Θ",
    "Theta",
    "Λ",
    "Lambda",
    "Ξ",
    "Xi",
    "Π",
    "Pi",
    "Σ",
    "Sigma",
    "Υ",
    "Upsilon",
    "Φ",
    "Phi",
    "Ψ",
    "Psi",
    "Ω",
    "Omega",
    "∆",
    "Delta",
    "≥",
    "geq",
    "⩾",
    "geq",
    "≧",
    "geq",
    "≤",
    "leq",
    "⩽",
    "leq",
    "≦",
    "leq",
    "≠",
    "neq",
    "≈",
    "approx",
    "∼",
    "sim",
    "≡",
    "equiv",
    "±",
    "pm",
    "×",
    "times",
    "÷",
    "div",
    "·",
    "cdot",
    "⋅",
    "cdot",
    "∞",
    "infty",
    "→",
    "rightarrow",
    "←",
    "leftarrow",
    "↑",
    "uparrow",
    "↓",
    "downarrow",
    "∈",
    "in",
    "∑",
    "sum",
    "√",
    "surd",
    "∂",
    "partial",
]
_MATHEMATICS = dict(zip(_COMMANDS[::2], _COMMANDS[1::2], strict=True))
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"$\\{name}$" for character, name in _MATHEMATICS.items()},
    # LaTeX has no commands for the Greek letters that look like Latin ones.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "\N{MINUS SIGN}": "$-$",
    "\N{PRIME}": "$'$",
}
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if not kind.startswith("<"):  # accented letters need nothing
        return character
    base = "".join(map(_character, unicodedata.normalize("NFKC", character)))
    base = base.replace("\N{FRACTION SLASH}", "/")
    return f"{_SCRIPTS[kind]}{{{base}}}" if kind in _SCRIPTS else base


def escaped(text: str) -> str:
    """`text` as it should be read, with Greek letters, signs and powers of ten set as such."""
    text = "".join(map(_character, unicodedata.normalize("NFC", text)))
    text = re.sub(r"(?<![\w-])-(?=\d)", "$-$", text)
    return re.sub(r"(?<=\d\.\d)(\d*)e([-+]\d\d+)\b", _power_of_ten, text)


def _power_of_ten(match: re.Match[str]) -> str:
    return rf"{match[1]}${{}}\times 10$\textsuperscript{{${int(match[2])}$}}"


def with_symbols(latex: str) -> str:
    """The user's own LaTeX, with its Greek letters and signs made safe in text and formulas."""
    return "".join(c if c.isascii() else _anywhere(_character(c)) for c in latex)


def _anywhere(latex: str) -> str:
    return re.sub(r"\$(.*?)\$", r"\\ensuremath{\1}", latex)
