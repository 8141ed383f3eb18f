from entrywise._kernels.proof.chain import Chain
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Weights

def distance_to_balance(chain: Chain, x: Weights, pulse: Pulse) -> float: ...
