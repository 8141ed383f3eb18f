"""Starting a Python script on MPI ranks of this machine."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # Open MPI: as root in a container, with more ranks than cores, and off the network.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^tcp,ofi,openib,uct,usnic",
}
# The mpiexec beside this Python is the one that fits its petsc4py.
PROGRAMS = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])


def has_ranks() -> bool:
    return bool(find_spec("petsc4py") and shutil.which("mpiexec", path=PROGRAMS))


def launch(size: int, script: Path, *arguments: str) -> subprocess.Popen[bytes]:
    paths = {"PATH": PROGRAMS, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = ["mpiexec", "-n", str(size), sys.executable, str(script), *arguments]
    return subprocess.Popen(command, env=SETTINGS | os.environ | paths, stdin=subprocess.DEVNULL)
