"""One case of the part "ranks", under mpiexec. Its argument is a folder that holds the system."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from measure import resident_bytes
from petsc4py import PETSc

import entrywise as ew
import entrywise.petsc

WORLD = PETSc.COMM_WORLD


def load(folder: Path) -> tuple[Any, Any]:
    """This rank's rows alone are ever in memory."""
    part = np.load(folder / f"{WORLD.getRank()}.npz")
    sizes = part["b"].size, None
    A = PETSc.Mat().createAIJ((sizes, sizes), csr=(part["indptr"], part["indices"], part["data"]))
    return A, PETSc.Vec().createWithArray(part["b"], sizes)


def plain(A: Any, b: Any, preconditioner: str) -> None:
    ksp, x = PETSc.KSP().create(), b.duplicate()
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.getPC().setType(preconditioner)
    ksp.setTolerances(rtol=1e-8)
    ksp.solve(b, x)
    ksp.destroy()


def seconds(action: Callable[[], object]) -> float:
    WORLD.barrier()
    start = time.perf_counter()
    action()
    WORLD.barrier()
    return time.perf_counter() - start


def main(folder: Path) -> None:
    order = json.loads((folder / "order.json").read_text())
    if (preconditioner := order["preconditioner"]) and WORLD.getSize() > 1:
        PETSc.Options().setValue("entrywise_pc_type", preconditioner)
    idle = resident_bytes("VmRSS")
    A, b = load(folder)
    solution = entrywise.petsc.solve(A, b, order["eps"])
    result = {"idle": idle, "peak": resident_bytes("VmHWM"), "rounds": solution.stats.rounds}
    np.save(folder / f"x{WORLD.getRank()}.npy", solution.x.log())

    whole, source = sp.load_npz(folder / "A.npz"), np.load(folder / "b.npy")
    actions = {
        "ranks": lambda: entrywise.petsc.solve(A, b, order["eps"]).x,
        "serial": lambda: WORLD.getRank() or ew.solve(whole, source, order["eps"]).x,
    }
    if preconditioner:
        actions["plain"] = lambda: plain(A, b, preconditioner)
    turns = [[seconds(action) for action in actions.values()] for _ in range(order["repeats"])]
    result["times"] = dict(zip(actions, zip(*turns, strict=True), strict=False))
    (folder / f"{WORLD.getRank()}.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
