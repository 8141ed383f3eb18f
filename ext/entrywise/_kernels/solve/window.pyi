import numpy as np
from entrywise._kernels.solve.ledger import Ledger
from scipy.sparse import csr_array

class Window:
    size: int
    helper: object
    def __init__(self, ledger: Ledger) -> None: ...
    def matrix(self) -> csr_array[np.float64]: ...
