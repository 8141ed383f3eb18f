from entrywise._kernels.meter import WorkMeter
from entrywise._kernels.proof.chain import Chain

from entrywise._base.types import Weights

def improve(chain: Chain, x: Weights, sweeps: int, price: float, meter: WorkMeter) -> float: ...
