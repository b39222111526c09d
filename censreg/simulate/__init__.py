"""The papers' simulation designs, and a Monte Carlo runner for any methods on any design."""

from ._designs import Design, design, designs
from ._runner import run

__all__ = ["Design", "design", "designs", "run"]
