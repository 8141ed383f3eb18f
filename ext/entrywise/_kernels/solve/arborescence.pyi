from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.chain import Chain

from entrywise._base.types import Weights

def tree_weights(chain: Chain, meter: WorkMeter) -> Weights: ...
