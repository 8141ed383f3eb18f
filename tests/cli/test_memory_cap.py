"""Under a cap on the address space the command ends with 0, or with 6 and a message."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs the limits of Linux")

# The cap rises until the command succeeds. The limit on the time ends a hang.
RISING = """
import resource, sys, psutil
from entrywise.cli import main
resource.setrlimit(resource.RLIMIT_CPU, (60, -1))
start = psutil.Process().memory_info().vms
for megabytes in range(2, 1000, 6):
    resource.setrlimit(resource.RLIMIT_AS, (start + (megabytes << 20), -1))
    code = main(sys.argv[1:])
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
    print("exit", code)
    if code == 0:
        break
"""


@pytest.mark.parametrize(
    "command",
    [
        "check edges.csv --excess 1",
        "solve A.npz --source 0 --method elimination --workers 2 -o x.npz",
        "demo",
    ],
)
def test_every_cap_ends_in_success_or_a_message(command, tmp_path):
    rows = "".join(f"v{k},v{k + 1},1.5\n" for k in range(40_000))
    (tmp_path / "edges.csv").write_text("source,target,weight\n" + rows)
    line = sp.diags_array([-np.ones(199), np.full(200, 2.1), -np.ones(199)], offsets=[-1, 0, 1])
    sp.save_npz(tmp_path / "A.npz", sp.kronsum(line, line))
    arguments = [sys.executable, "-c", RISING, *command.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path)
    *failures, last = (line for line in done.stdout.splitlines() if line.startswith("exit"))
    assert (done.returncode, set(failures), last) == (0, {"exit 6"}, "exit 0"), done.stderr
    assert done.stderr.count("entrywise: out of memory") == len(failures)
    assert "Traceback" not in done.stderr


LAUNCH = """
import resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (30, -1))
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv.pop()) << 20, -1))
from importlib.metadata import entry_points
(command,) = entry_points(group="console_scripts", name="entrywise")
sys.exit(command.load()())
"""


@pytest.mark.parametrize("megabytes", [120, 205, 260])
def test_a_cap_that_hardly_holds_numpy_and_scipy(megabytes):
    arguments = [sys.executable, "-c", LAUNCH, "--version", str(megabytes)]
    done = subprocess.run(arguments, capture_output=True, text=True)
    outcome = done.returncode, (done.stdout + done.stderr)[:24]
    assert outcome in ((0, done.stdout), (6, "entrywise: out of memory")), done.stderr
