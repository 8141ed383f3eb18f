from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.elimination import Factor
from entrywise._kernels.proof.symbolic import SymbolicFactor

from entrywise._base.types import Floats, Integers

def scratch_bytes(symbolic: SymbolicFactor, width: int) -> int: ...
def inverse_diagonal(factor: Factor, width: int, meter: WorkMeter) -> tuple[Floats, Integers]: ...
