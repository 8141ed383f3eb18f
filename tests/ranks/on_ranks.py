"""What the tests run on every MPI rank. As a script, it takes their orders from a socket.

A job gets whole SciPy matrices and vectors, of which a rank keeps the rows between its two `cuts`.
"""

import pickle
import sys
import warnings
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Client

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import entrywise.petsc

RANK, SIZE = PETSc.COMM_WORLD.getRank(), PETSc.COMM_WORLD.getSize()
AS_PC = {"ksp_type": "preonly", "pc_type": "python", "pc_python_type": "entrywise.petsc.PC"}
made = ExitStack()


def kept(thing):
    made.callback(thing.destroy)
    return thing


def own_rows(n, cuts=None):
    return slice(*(cuts or [n * k // SIZE for k in range(SIZE + 1)])[RANK : RANK + 2])


def matrix(A, cuts=None, column_cuts=None):
    part = sp.csr_array(A)[own_rows(A.shape[0], cuts)].sorted_indices()
    columns = own_rows(A.shape[1], column_cuts or cuts)
    sizes = (part.shape[0], A.shape[0]), (columns.stop - columns.start, A.shape[1])
    csr = part.indptr.astype(PETSc.IntType), part.indices.astype(PETSc.IntType), part.data
    return kept(PETSc.Mat().createAIJ(sizes, csr=csr))


def vector(b, cuts=None):
    part = np.array(b[own_rows(len(b), cuts)], np.float64)
    return kept(PETSc.Vec().createWithArray(part, (part.size, len(b))))


def image(mat):
    probe, product = map(kept, mat.createVecs())
    probe.array = 1 + np.arange(probe.getLocalSize())
    mat.mult(probe, product)
    return product.array_r.tobytes()


@contextmanager
def options_set(options):
    database = PETSc.Options()
    for name, value in options.items():
        database.setValue(name, value)
    before = database.getAll()
    try:
        yield
        assert database.getAll() == before
    finally:
        for name in options:
            database.delValue(name)


def solve(A, b, eps=1e-6, cuts=None, column_cuts=None, b_cuts=None, kind=None, options=None):
    mat, vec = matrix(A, cuts, column_cuts), vector(b, b_cuts or cuts)
    if kind == "nest":
        mat = kept(PETSc.Mat().createNest([[mat]]))
        mat.assemble()
    elif kind is not None:
        mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        mat = kept(mat.convert(kind, PETSc.Mat()))
    before, values = image(mat), np.array(vec.array_r)
    with options_set(options or {}):
        solution = entrywise.petsc.solve(mat, vec, eps[RANK] if isinstance(eps, list) else eps)
    assert image(mat) == before and (vec.array_r == values).all()
    return solution


def solve_part(A, b, eps=1e-6):
    """b is not a Vec."""
    return entrywise.petsc.solve(matrix(A), b[own_rows(len(b))], eps)


def steps(A, b, count):
    mat, solutions = matrix(A), [vector(b)]
    for _ in range(count):
        solutions.append(entrywise.petsc.solve(mat, solutions[-1]))
    return solutions[1:]


def with_dirichlet_rows(A, b, rows, values, how):
    mat, vec, fixed = matrix(A), vector(b), vector(values)
    first, end = mat.getOwnershipRange()
    getattr(mat, how)([row for row in rows if first <= row < end], 1.0, fixed, vec)
    return entrywise.petsc.solve(mat, vec)


def solve_unusable(A, b, fault):
    mat, vec = matrix(A), vector(b)
    if fault == "unassembled":
        mat = kept(PETSc.Mat().createAIJ(A.shape))
    elif fault == "shell":
        mat = kept(PETSc.Mat().createTranspose(mat))
    elif fault == "scipy" and RANK == SIZE - 1:
        mat = A
    elif fault == "unset" and RANK == SIZE - 1:
        vec = PETSc.Vec()
    return entrywise.petsc.solve(mat, vec)


def by_options(A, b, options=None, prefix="", transposed=False, scales=(1.0,), cuts=None):
    """x for each multiple of A in turn, by a program that knows nothing of entrywise."""
    mat, vec, x, answers = matrix(A, cuts), vector(b, cuts), vector(b, cuts), []
    with options_set({prefix + name: value for name, value in AS_PC.items()} | (options or {})):
        ksp = kept(PETSc.KSP().create())
        ksp.setOptionsPrefix(prefix or None)
        ksp.setOperators(mat)
        ksp.setFromOptions()
        for scale in scales:
            mat.scale(scale)
            try:
                (ksp.solveTranspose if transposed else ksp.solve)(vec, x)
            except PETSc.Error as error:
                raise error.__cause__ or error from None
            answers.append(np.array(x.array_r))
    return np.column_stack(answers)


def outcome(job, arguments, options):
    with made, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = globals()[job](*arguments, **options)
        except PETSc.Error as error:
            result = RuntimeError(str(error))
        except Exception as error:
            result = error
        return pickle.dumps((RANK, result, [warning.message for warning in caught]))


if __name__ == "__main__":
    with Client(sys.argv[1]) as tests:
        while order := tests.recv():
            tests.send_bytes(outcome(*order))
