"""The array types, and the unit roundoff u of float64."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
# The indptr, indices and values of CSR rows.
Rows: TypeAlias = tuple[Indices, Indices, Floats]
# The high and low parts of double-doubles. The low part is None if the high one is exact.
Sums: TypeAlias = tuple[Floats, Floats | None]
# For each state of a chain, a double-double with an exponent. The last is the ground's, and is 1.
Weights: TypeAlias = NDArray[np.void]

ROUNDOFF = 2.0**-53
# Runs work(first, end) on parts of the rows, and gives the results of all parts.
RowSplit: TypeAlias = Callable[[Callable[[int, int], Any]], Any]
