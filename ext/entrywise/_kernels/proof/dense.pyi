from typing import TypeAlias

from entrywise._base.types import Floats, Indices, Integers

_Wide: TypeAlias = tuple[Floats, Integers]

def solve_small(
    weights: _Wide, excess: _Wide, b: _Wide, transposed: bool
) -> tuple[_Wide, float]: ...
def sparse_product(matrix: tuple[Indices, Indices, Floats], x: _Wide) -> _Wide: ...
def add_multiple(total: _Wide, mantissa: float, exponent: int, x: _Wide) -> _Wide: ...
