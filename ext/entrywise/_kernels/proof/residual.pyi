from typing import Any, TypeAlias

from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.adjacency import Graph

from entrywise._base.types import Floats, Indices, Integers

_Parts: TypeAlias = tuple[Floats, Integers, Floats | None]

def lifted_error(
    graph: Graph, b_parts: _Parts, x_parts: _Parts, meter: WorkMeter, split: Any = None
) -> float: ...
def residual_bounds(
    graph: Graph, b_parts: _Parts, x_parts: _Parts, meter: WorkMeter, split: Any = None
) -> tuple[Floats, Integers] | None: ...
def in_row_units(graph: Graph, rows: Indices, sizes: Floats) -> Floats: ...
def concave_lift(x_parts: _Parts) -> _Parts: ...
def relative_error(
    graph: Graph,
    x_parts: _Parts,
    residual: Floats,
    z_parts: _Parts,
    meter: WorkMeter,
    split: Any = None,
) -> float: ...
