from entrywise._kernels.meter import WorkMeter

from entrywise._base.threads import ThreadPool
from entrywise._base.types import Floats, Rows

def solve_plainly(
    rows: Rows,
    diagonal: Floats,
    symmetric: bool,
    b: Floats,
    of_x: Floats,
    floor: Floats,
    limit: int,
    pool: ThreadPool | None,
    meter: WorkMeter,
) -> tuple[Floats | None, int]: ...
