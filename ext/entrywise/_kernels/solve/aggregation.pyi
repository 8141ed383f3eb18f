from entrywise._kernels.proof.chain import Chain
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Weights

def improve(chain: Chain, x: Weights, sweeps: int, price: float, pulse: Pulse) -> float: ...
