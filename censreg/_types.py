"""Array aliases. Shapes in docstrings use n rows, p columns and B weight vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Index = int | np.int64
