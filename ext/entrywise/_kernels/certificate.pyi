from typing import TypeAlias

import numpy as np
from entrywise._kernels.graph import Graph
from entrywise._kernels.pulse import Pulse
from numpy.typing import NDArray

_Parts: TypeAlias = tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64] | None]

def residual_bounds(
    graph: Graph, b_parts: _Parts, x_parts: _Parts, pulse: Pulse
) -> tuple[NDArray[np.float64], NDArray[np.int64]] | None: ...
def in_row_units(
    graph: Graph, rows: NDArray[np.int32], sizes: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def concave_lift(x_parts: _Parts) -> _Parts: ...
def relative_error(
    graph: Graph, x_parts: _Parts, residual: NDArray[np.float64], z_parts: _Parts, pulse: Pulse
) -> float: ...
