"""Array aliases. Shapes in docstrings use n rows, p columns and B weight vectors."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
