"""Keeps the garbage collector out of work that makes very many lasting objects."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused(keeping: bool = False) -> Iterator[None]:
    """If we are `keeping` the objects, they count as old at once, and are spared two searches."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if keeping and not gc.get_freeze_count():  # what the caller froze must stay so
                gc.freeze()
                gc.unfreeze()
            gc.enable()
