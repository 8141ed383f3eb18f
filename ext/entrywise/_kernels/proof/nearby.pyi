from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.chain import Chain

from entrywise._base.types import Weights

def distance_to_balance(chain: Chain, x: Weights, meter: WorkMeter) -> float: ...
