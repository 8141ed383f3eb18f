from entrywise._base.types import Weights
from entrywise._kernels.proof.chain import Chain
from entrywise._kernels.pulse import Pulse

def improve(chain: Chain, x: Weights, sweeps: int, pulse: Pulse) -> float: ...
