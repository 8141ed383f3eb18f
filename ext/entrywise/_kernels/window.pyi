import numpy as np
from scipy.sparse import csr_array

from entrywise._kernels.ledger import Ledger

class Window:
    size: int
    def __init__(self, ledger: Ledger) -> None: ...
    def matrix(self) -> csr_array[np.float64]: ...
