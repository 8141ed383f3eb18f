"""The command's readers beside SciPy and pandas, each in a fresh process. Needs Linux or macOS."""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp

PROGRAM = """
import resource, sys, time
{}
start = time.process_time()
{}
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
OURS = (
    "from entrywise.cli.readers.matrices import Reading, read_matrix",
    "read_matrix(sys.argv[1], Reading(directed=True))",
)
PANDAS = "import pandas", "pandas.read_csv(sys.argv[1])"
PEERS = {
    "A.mtx": ("import scipy.io", "scipy.io.mmread(sys.argv[1])"),
    "numbers.csv": PANDAS,
    "names.csv": PANDAS,
}


def write_files(folder: Path, entries: int) -> None:
    rng, n = np.random.default_rng(0), entries // 5
    tails = np.arange(5 * n) // 5
    heads = (tails + 1 + (np.arange(5 * n) % 5) * (n // 6) + rng.integers(n // 6, size=5 * n)) % n
    weights = rng.random(5 * n)
    scipy.io.mmwrite(folder / "A.mtx", sp.coo_array((weights, (tails, heads)), (n, n)))
    body = (folder / "A.mtx").read_bytes().split(b"\n", 3)[3].replace(b" ", b",")
    header = b"source,target,weight\n"
    (folder / "numbers.csv").write_bytes(header + body)
    names = [f"v{k}" for k in range(n)]
    ends = (pd.Categorical.from_codes(codes, names) for codes in (tails, heads))
    pd.DataFrame(dict(zip(("source", "target", "weight"), (*ends, weights), strict=True))).to_csv(
        folder / "names.csv", index=False
    )


def measure(reader: tuple[str, str], path: Path) -> np.ndarray:
    # Through a shell that forks, or else the peak would start at that of this process.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", PROGRAM.format(*reader)]
    done = subprocess.run([*command, str(path)], capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=5_000_000)
    parser.add_argument("--folder", type=Path, help="keeps the files for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        if not (folder / "names.csv").exists():
            write_files(folder, options.entries)
        print("| File | CPU seconds | CPU time / peer | Spread | Peak memory / peer |")
        print("|---|---|---|---|---|")
        for name, peer in PEERS.items():
            rounds = [[measure(reader, folder / name) for reader in (OURS, peer)] for _ in range(3)]
            ours, theirs = np.swapaxes(rounds, 0, 1)
            times, peaks = (ours / theirs).T
            print(
                f"| {name} | {statistics.median(ours[:, 0]):.1f} | {statistics.median(times):.1f} "
                f"| {min(times):.1f} to {max(times):.1f} | {max(peaks):.1f} |"
            )


if __name__ == "__main__":
    main()
