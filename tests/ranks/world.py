"""Real MPI ranks, which stay up for many tests. This process never starts MPI itself."""

import os
import socket
import subprocess
import tempfile
import warnings
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import pytest
from launch import has_ranks, launch

import entrywise as ew

PATIENCE_SECONDS = 120


class World:
    def __init__(self, size):
        self.size, self._links, self._resources = size, [], ExitStack()

    def _start(self):
        if not has_ranks():
            pytest.skip("needs petsc4py and mpiexec: run .ci/petsc")
        address = os.path.join(self._resources.enter_context(tempfile.TemporaryDirectory()), "s")
        server = self._resources.enter_context(socket.socket(socket.AF_UNIX))
        server.bind(address)
        server.listen()
        server.settimeout(PATIENCE_SECONDS)
        process = launch(self.size, Path(__file__).with_name("on_ranks.py"), address)
        self._resources.callback(_end, process)
        self._links = [Connection(server.accept()[0].detach()) for _ in range(self.size)]

    def stop(self):
        for link in self._links:
            with link, suppress(OSError):
                link.send(None)
        self._links = []
        self._resources.close()

    def run(self, job, *arguments, **options):
        """Each rank's result. An error or a warning must be the same on all, and is given here."""
        if not self._links:
            self._start()
        try:
            for link in self._links:
                link.send((job, arguments, options))
            assert all(link.poll(PATIENCE_SECONDS) for link in self._links), "A rank hangs."
            _, results, warned = zip(*sorted(link.recv() for link in self._links), strict=True)
        except BaseException:
            self.stop()
            raise
        if any(isinstance(result, Exception) for result in results):
            assert len({(type(result), str(result)) for result in results}) == 1, results
            raise results[0]
        for message in {str(message): message for part in warned for message in part}.values():
            warnings.warn(message, stacklevel=2)
        return results

    def solve(self, *arguments, job="solve", **options):
        return Joined(self.run(job, *arguments, **options))


class Joined:
    """The solutions of all ranks, as one."""

    def __init__(self, parts):
        (self.error_bound,) = {part.error_bound for part in parts}
        pieces = zip(*(part.x.frexp() for part in parts), strict=True)
        self.x = ew.WideArray(*map(np.concatenate, pieces))
        self.parts, self.stats, self.adjustments = parts, parts[0].stats, parts[0].adjustments


def _end(process):
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.terminate()
        process.wait()
