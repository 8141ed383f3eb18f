from entrywise._kernels.proof.elimination import Factor
from entrywise._kernels.proof.symbolic import Plan
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Floats, Integers

def scratch_bytes(plan: Plan, width: int) -> int: ...
def inverse_diagonal(factor: Factor, width: int, pulse: Pulse) -> tuple[Floats, Integers]: ...
