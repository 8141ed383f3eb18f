"""All that passes between ranks outside a KSP. It goes through PETSc, so mpi4py is not needed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from entrywise._base.errors import InputError
from entrywise._base.types import Floats, Indices

_MOST_VALUES, _MOST_FIELDS = 6, 3
# What one rank's exception becomes on all. The last stands for any other.
_ERRORS = InputError, MemoryError, RuntimeWarning, RuntimeError


def owned(resources: ExitStack, thing: Any) -> Any:
    """PETSc frees a parallel object only when all ranks ask, which garbage collection does not."""
    resources.callback(thing.destroy)
    return thing


class Ranks:
    """A few numbers from every rank, to every rank."""

    def __init__(self, comm: Any, resources: ExitStack) -> None:
        self.comm, self.rank, self.size = comm, int(comm.getRank()), int(comm.getSize())
        self._table = self._gatherer(_MOST_VALUES, resources)

    def _gatherer(self, size: int, resources: ExitStack) -> tuple[Any, Any, Any]:
        own = owned(resources, PETSc.Vec().createMPI((size, None), comm=self.comm))
        scatter, whole = (owned(resources, part) for part in PETSc.Scatter.toAll(own))
        return own, scatter, whole

    @staticmethod
    def _gathered(values: Any, own: Any, scatter: Any, whole: Any) -> Floats:
        own.array[: len(values)] = values
        scatter.scatter(own, whole)
        return np.array(whole.array_r)

    def gather(self, *values: Any) -> Floats:
        """A row for each value, with a column for each rank."""
        return self._gathered(values, *self._table).reshape(self.size, -1).T[: len(values)]

    def most(self, *values: Any) -> list[float]:
        return [float(value) for value in self.gather(*values).max(axis=1)]

    @contextmanager
    def agreeing(self) -> Iterator[None]:
        """For local work. If it fails on any rank, all raise the error of the first of them."""
        failure, kind, text = None, -1, b""
        try:
            yield
        except Exception as error:
            failure, text = error, str(error).encode(errors="replace")
            kind = next((k for k, known in enumerate(_ERRORS) if isinstance(error, known)), 3)
        (kinds,) = self.gather(kind)
        if kinds.max() < 0:
            return
        first = int(np.argmax(kinds >= 0))
        codes = list(text) if self.rank == first else []
        with ExitStack() as resources:
            shared = self._gathered(codes, *self._gatherer(len(codes), resources))
        message = f"On rank {first}: {bytes(shared.astype(np.uint8)).decode()}"
        raise _ERRORS[int(kinds[first])](message) from failure


class Halo:
    """Tells other ranks about the rows that they hold as ghosts, at a cost for what is sent alone.

    A rank's mailbox has a slot for each ghost, so the slots of one owner lie together. The owner
    fills them from the first, with records of the ghost's slot, the number of records, and fields.
    """

    def __init__(
        self, ranks: Ranks, starts: NDArray[Any], ghosts: NDArray[Any], resources: ExitStack
    ) -> None:
        self._n = int(starts[ranks.rank + 1] - starts[ranks.rank])
        self._width = 2 + _MOST_FIELDS
        sizes = ghosts.size * self._width, None
        self._mailbox = owned(resources, PETSc.Vec().createMPI(sizes, self._width, ranks.comm))
        self._mailbox.set(0)
        edges = self._mailbox.getOwnershipRanges() // self._width
        self._offset = int(edges[ranks.rank])
        self._heads = np.unique(np.searchsorted(starts, ghosts, "right"), return_index=True)[1]
        # Transposing "slot s holds vertex v" tells each owner the slots of its rows.
        with ExitStack() as scratch:
            csr = np.arange(ghosts.size + 1, dtype=PETSc.IntType), ghosts, np.ones(ghosts.size)
            shape = (ghosts.size, None), (self._n, None)
            holds = owned(scratch, PETSc.Mat().createAIJ(shape, csr=csr, comm=ranks.comm))
            held = owned(scratch, holds.transpose(PETSc.Mat()))
            self._indptr, self._slots, _ = held.getValuesCSR()
        slots = np.sort(self._slots)
        self._regions = slots[np.unique(np.searchsorted(edges, slots, "right"), True)[1]]

    def exchange(self, rows: Indices, *fields: NDArray[Any]) -> tuple[Indices, Floats]:
        """Send these distinct rows, with their entries in `fields`. Returns what others sent."""
        counts = self._indptr[rows + 1] - self._indptr[rows]
        rows, counts = rows[counts > 0], counts[counts > 0]
        slots = self._slots[_ranges(self._indptr[rows], counts)]
        order = np.argsort(slots)
        rows, slots = np.repeat(rows, counts)[order], slots[order]
        sizes = np.diff(np.searchsorted(slots, self._regions), append=slots.size)
        records = np.zeros((slots.size, self._width))
        records[:, 0], records[:, 1] = slots, np.repeat(sizes, sizes)
        for k, field in enumerate(fields):
            records[:, 2 + k] = field[rows]
        self._mailbox.setValuesBlocked(_ranges(self._regions, sizes).astype(PETSc.IntType), records)
        self._mailbox.assemble()

        mailbox = self._mailbox.array.reshape(-1, self._width)
        records = mailbox[_ranges(self._heads, mailbox[self._heads, 1].astype(np.intp))]
        mailbox[self._heads, 1] = 0
        return (records[:, 0] + (self._n - self._offset)).astype(np.int32), records[:, 2:].T

    def update(self, rows: Indices, *fields: NDArray[Any]) -> Indices:
        """Copy the entries of these rows to their ghosts. Returns the ghosts that were written."""
        ghosts, received = self.exchange(rows, *fields)
        for field, values in zip(fields, received, strict=False):
            field[ghosts] = values
        return ghosts


def _ranges(starts: NDArray[Any], counts: NDArray[Any]) -> Any:
    """range(start, start + count) for each pair, one after the other."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
