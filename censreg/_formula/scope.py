"""Where the names of a formula are looked up."""

from __future__ import annotations

import builtins
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._errors import InputError, nearest
from .._frames.columns import widen
from .._frames.headers import no_column
from .functions import BUILT_INS


@dataclass
class Scope:
    """Columns come first, then `context`, the built-ins, and the caller's variables."""

    frame: pd.DataFrame
    context: Mapping[str, Any] = field(default_factory=dict)
    caller: Mapping[str, Any] = field(default_factory=dict)
    taken: dict[str, Any] = field(default_factory=dict)
    """What the formula took from `context` or the caller."""

    @property
    def columns(self) -> pd.Index:
        return self.frame.columns

    def knows(self, name: str) -> bool:
        """Whether the name is something other than a column."""
        return name in self.context or name in BUILT_INS or name in self.caller

    def find(self, name: str, called: bool) -> Any:
        # A caller's C = 1.0 must not break C(g), yet I(x * C) must find it.
        callers_value = name in self.caller and not called and not callable(self.caller[name])
        if name in self.context:
            self.taken[name] = self.context[name]
        elif name in BUILT_INS and not callers_value:
            return BUILT_INS[name]
        elif name in self.caller:
            self.taken[name] = self.caller[name]
        elif name in ("int", "float", "bool", "str", "len", "pow", "range", "list"):
            return getattr(builtins, name)
        elif name in ("NA", "NaN"):
            raise InputError(f"A formula cannot make {name}. Set the missing values in the data.")
        elif called:
            known = [key for key, value in BUILT_INS.items() if callable(value)]
            raise InputError(f"The function {name!r} is not defined. {nearest(name, known)}")
        else:
            raise no_column(name, self.frame)
        if isinstance(self.taken[name], pd.DataFrame):
            raise InputError(f"The formula uses the frame {name!r}. Name its columns on their own.")
        return widen(self.taken[name])
