import numpy as np
from entrywise._kernels.solve.state import DecayState
from scipy.sparse import csr_array

class Window:
    size: int
    helper: object
    def __init__(self, state: DecayState) -> None: ...
    def matrix(self) -> csr_array[np.float64]: ...
