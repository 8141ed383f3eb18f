from entrywise._kernels.proof.chain import Chain
from entrywise._kernels.pulse import Pulse

from entrywise._base.types import Weights

def tree_weights(chain: Chain, pulse: Pulse) -> Weights: ...
