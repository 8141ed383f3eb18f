from entrywise._kernels.meter import WorkMeter

from entrywise._base.types import Floats, Indices

def stages(
    indptr: Indices, indices: Indices, order: Indices, starts: Indices, label: Indices, largest: int
) -> Indices: ...
def visits(
    inward: tuple[Indices, Indices, Floats], diagonal: Floats, most_passes: float, meter: WorkMeter
) -> Floats: ...
