"""Why a frame lacks a column: most often, its file was read with the wrong arguments."""

from __future__ import annotations

import keyword
import re

import pandas as pd

from .._errors import InputError, nearest

_SEPARATORS = {";": "';'", "\t": r"'\t'", "|": "'|'", ",": "','", " ": r"r'\s+'"}
_TITLE_ROWS = 30


def no_column(name: str, frame: pd.DataFrame) -> InputError:
    cause = _misreading(name, frame) or nearest(name, frame.columns)
    return InputError(f"The data has no column {name!r}. {cause}")


def _misreading(name: str, frame: pd.DataFrame) -> str | None:
    columns = list(frame.columns)
    if name in frame.index.names:
        return "It is in the index: pass data.reset_index()."
    for column in columns:
        if column.strip() == name:
            return (
                f"It has {column!r}, with spaces. Set data.columns = data.columns.str.strip(); "
                "for spaces after the commas, read the file with skipinitialspace=True."
            )
        if column.startswith(("\xff\xfe", "\xfe\xff")):
            return "The file is in UTF-16: read it with encoding='utf-16'."
        if column.removeprefix("\ufeff").removeprefix("\xef\xbb\xbf").strip('"') == name:
            return f"It has {column!r}: read the file with encoding='utf-8-sig'."
        if column.lstrip("# ") == name:
            return f"It has {column!r}. Set data.columns = data.columns.str.lstrip('# ')."
    if separator := _separator(name, columns):
        return f"Its header was not split into names: read the file with sep={separator}."
    top = frame.head(_TITLE_ROWS)
    for k, (label, *cells) in enumerate(top.itertuples(name=None), 1):
        # Under a title of one field, pandas puts all fields but the last in the index.
        row = [*(label if isinstance(label, tuple) else [label]), *cells]
        texts = [cell.strip() for cell in row if isinstance(cell, str)]
        separator = _separator(name, texts)
        if name in texts or separator:
            also = "" if name in texts else f", sep={separator}"
            return (
                f"That name stands in row {k} of the data, so lines above the header were taken "
                f"for it: read the file with header={k}{also}."
            )
    numerals = sum(bool(re.fullmatch(r"-?[\d.]+", column)) for column in columns)
    if 2 * numerals > len(columns):
        return (
            f"Its names are numbers, such as {columns[0]!r}. If the file has no header, read it "
            "with header=None, names=[...]."
        )
    return None


def _separator(name: str, fields: list[str]) -> str | None:
    """The separator at which a header that was read as one field would give `name`."""
    for separator, argument in _SEPARATORS.items() if len(fields) <= 3 else ():
        for field in fields:
            parts = [part.strip().strip('"') for part in field.split(separator)]
            if name in parts and len(parts) > 1 and (len(fields) == 1 or separator != " "):
                return argument
    return None


def written(name: str) -> str:
    """A column's name as a formula must spell it."""
    plain = re.fullmatch(r"[^\W\d][\w.]*", name) and not keyword.iskeyword(name)
    return name if plain else f"`{name}`"
