"""`solve` and `Solver`: from checked input to a proven answer."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Literal, TypeAlias, get_args
from uuid import uuid4

import numpy as np

from entrywise._base.adjustments import UNADJUSTED, Adjustments, warn_of_matrix
from entrywise._base.errors import InputError
from entrywise._base.monitor import Monitor
from entrywise._base.state import State, check_version, versioned
from entrywise._base.vectors import Answer, Column
from entrywise._proof.bounds import total
from entrywise._proof.float_mode import all_in_standard_mode, in_standard_mode
from entrywise._read.columns import read_columns
from entrywise._read.options import (
    SMALLEST_EPS,
    check_choice,
    check_rng,
    read_eps,
    read_executor,
    read_floor,
    read_memory_limit,
    read_workers,
)
from entrywise._solve.engine import Engine
from entrywise._solve.inner import InnerChoice, check_inner, is_named
from entrywise._solve.wide_engines import wide_engine
from entrywise._spread.columns import Result, map_blocks
from entrywise._tiny import solve_tiny, tiny_system
from entrywise._wide.entries import EXPONENT_LIMIT
from entrywise.cover import Cover
from entrywise.cover_construction import low_diameter_cover, require_sddm
from entrywise.errors import AccuracyError
from entrywise.progress import ProgressChoice, Tracker, check_progress, track
from entrywise.solution import Solution
from entrywise.stats import merge, summarize
from entrywise.system import System, WideSystem
from entrywise.wide import WideArray

Method: TypeAlias = Literal["auto", "frontier", "cover", "elimination", "aggregation"]
Floor: TypeAlias = float | WideArray | None

# A mantissa and an exponent, in each column's answer and again in x.
_BYTES_PER_ENTRY = 32


@all_in_standard_mode
class Solver:
    """A system that is checked and set up once, for any number of right-hand sides.

    The arguments are those of `solve`. A solver may be shared between threads, pickled and
    copied. A copy has no `progress` and no count of earlier solves, and sets itself up again at
    its first solve.
    """

    def __init__(
        self,
        A: Any,
        eps: float = 1e-6,
        *,
        method: Method = "auto",
        inner: InnerChoice = "auto",
        floor: Floor = None,
        rng: Any = None,
        progress: ProgressChoice = None,
        cover: Cover | None = None,
        memory_limit: float | None = None,
        workers: int | None = None,
    ) -> None:
        self._eps = read_eps(eps)
        check_choice("method", method, get_args(Method))
        check_inner(inner)
        check_rng(rng)
        check_progress(progress)
        self._span = read_floor(floor)
        limit = None if memory_limit is None else read_memory_limit(memory_limit)
        threads = read_workers(workers)
        self._workers = None if workers is None else int(workers)
        self._progress = progress
        system = A if isinstance(A, System) else System._read(A, True, threads)
        if cover is not None:
            _check_cover(cover, system, method)
        elif method == "cover":
            cover = low_diameter_cover(system, eps, inner=inner, rng=rng)
        self._hold(system, cover, method=method, inner=inner, memory_limit=limit)
        self._engine.set_up(Monitor(workers=threads))

    def _hold(self, system: System, cover: Cover | None, **options: Any) -> None:
        self._system, self._cover = system, cover
        is_plain = options["method"] == "auto" and is_named(options["inner"], "auto")
        is_plain = is_plain and _are_unset(cover, options["memory_limit"])
        self._tiny = tiny_system(system) if is_plain else None
        rule = None if cover is None else cover._rule
        if isinstance(system, WideSystem):
            self._engine = wide_engine(system._wide, **options)
        else:
            self._engine = Engine(system._model, rule, **options)

    @classmethod
    def _part_of(cls, A: Any, eps: float, **options: Any) -> Solver:
        """A solver for one step of a longer computation, which may get less than the least eps."""
        solver = cls(A, max(eps, SMALLEST_EPS), **options)
        solver._eps = eps
        return solver

    @property
    def cover(self) -> Cover | None:
        """The cover in use, if the method is "cover"."""
        return self._cover

    @property
    def system(self) -> System:
        """The system that is solved."""
        return self._system

    @property
    def eps(self) -> float:
        """The most that an error bound may be."""
        return self._eps

    def solve(
        self,
        b: Any,
        *,
        transpose: bool = False,
        floor: Floor = None,
        progress: ProgressChoice = None,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> Solution:
        """Solve A x = b, or with `transpose` A.T x = b, on the same factor if there is one.

        An option that is not None replaces the solver's own.
        """
        if not isinstance(transpose, bool | np.bool_):
            raise InputError(f"transpose is {transpose!r}. Pass True or False.")
        if transpose and (not self.system.symmetric or self.system.adjustments.dropped_entries):
            return self._transposed.solve(
                b, floor=floor, progress=progress, workers=workers, executor=executor
            )
        if _are_unset(floor, progress, workers, executor, self._progress) and (
            solution := solve_tiny(self._tiny, b, self._eps, time.perf_counter())
        ):
            return solution
        self._engine.history.is_kept = True
        return _accepted(self._solve(b, floor, progress, workers, executor), self._eps)

    @cached_property
    def _transposed(self) -> Solver:
        engine = self._engine
        twin = object.__new__(Solver)
        twin._eps, twin._span, twin._workers = self._eps, self._span, self._workers
        twin._progress = self._progress
        twin._hold(
            self.system._transpose(),
            # A system with a cover is symmetric once it is adjusted.
            self._cover,
            method=engine.method,
            inner=engine.inner,
            memory_limit=engine.memory_limit,
            original=engine,
        )
        return twin

    def _solve(
        self,
        b: Any,
        floor: Floor = None,
        progress: ProgressChoice = None,
        workers: int | None = None,
        executor: Executor | None = None,
        start: float | None = None,
    ) -> Solution:
        """The best solution that was found, whatever its bound, and without a warning."""
        start = start or time.perf_counter()
        span = self._span if floor is None else read_floor(floor)
        pool: int | Executor = read_workers(self._workers if workers is None else workers)
        if executor is not None:
            pool = read_executor(executor, workers)
        check_progress(progress)
        n, b = self.system.n, self.system._labels.aligned(b, "b")
        columns, is_vector = read_columns(b, n, "b", _BYTES_PER_ENTRY if span == math.inf else 0)
        setup_seconds = time.perf_counter() - start

        with track(self._progress if progress is None else progress, n, len(columns)) as tracker:
            owner = "" if executor is None else self._identity
            blocks = self._blocks(columns, span, tracker, pool if isinstance(pool, int) else 1)
            results = map_blocks(self._solve_block, blocks, span, tracker, pool, owner)
        if span == math.inf:
            self._engine.history.record(len(columns), sum(result.work for result in results))
        stats = replace(
            merge([result.stats for result in results]),
            seconds=time.perf_counter() - start,
            setup_seconds=setup_seconds,
        )
        shape = (n,) if is_vector else (n, len(columns))
        answers, adjustments = self._count_effect([a for result in results for a in result.answers])
        _require_range(answers)
        return Solution(answers, shape, stats, adjustments)

    def _blocks(
        self, columns: list[Column], span: float, tracker: Tracker, workers: int
    ) -> list[list[Column]]:
        """They are the same for any workers, as the BLAS may round a column by its place."""
        monitor = Monitor(lambda _: tracker.update(0, 0, 0), workers)
        size = self._engine.prepare_for(len(columns), self._eps, span, monitor)
        return [columns[first : first + size] for first in range(0, len(columns), size)]

    def _inverse_diagonal(self, start: float) -> Solution | None:
        """By selected inversion, whatever its bound. None where that does not apply."""
        setup_seconds = time.perf_counter() - start
        with track(self._progress, self.system.n, 1) as tracker:
            monitor = Monitor(
                lambda pulse: tracker.update(0, pulse.solved, 0), read_workers(self._workers)
            )
            if (answer := self._engine.diagonal(self._eps, monitor)) is None:
                return None
            tracker.update(0, 0, 0, finished=True)
        stats = replace(
            summarize(monitor, custom_inner=False),
            seconds=time.perf_counter() - start,
            setup_seconds=setup_seconds,
        )
        answers, adjustments = self._count_effect([answer])
        return Solution(answers, (self.system.n,), stats, adjustments)

    def _count_effect(self, answers: list[Answer]) -> tuple[list[Answer], Adjustments]:
        """Bounds for the matrix as it was passed, if they all meet eps."""
        if self._engine.model.noise is None:
            return answers, UNADJUSTED
        widened = [answer._replace(bound=total(answer.bound, answer.effect)) for answer in answers]
        counted = all(answer.bound <= self._eps for answer in widened)
        effect = max((answer.effect for answer in answers), default=0.0)
        adjustments = replace(self.system.adjustments, effect=effect, counted=counted)
        return widened if counted else answers, adjustments

    @cached_property
    def _identity(self) -> str:
        """Tells this solver from equal ones in the processes of an executor."""
        return uuid4().hex

    @in_standard_mode
    def _solve_block(self, columns: Sequence[Column], span: float, monitor: Monitor) -> Result:
        ready: Sequence[Answer] = ()
        if len(columns) > 1:
            ready = self._engine.block_answers(columns, self._eps, span, monitor)
        answers = [self._solve_column(b, span, monitor, x) for b, x in zip_longest(columns, ready)]
        stats = summarize(monitor, custom_inner=not isinstance(self._engine.inner, str))
        return Result(answers, stats, monitor.pulse.work)

    def _solve_column(
        self, b: Column, span: float, monitor: Monitor, ready: Answer | None
    ) -> Answer:
        best = self._answer_within(self._eps, b, span, monitor, ready)
        if best.effect < 0.9 * self._eps and total(best.bound, best.effect) > self._eps:
            # The effect fits once the answer itself leaves room for it.
            closer = self._answer_within(0.99 * (self._eps - best.effect), b, span, monitor)
            best = closer if closer.bound + closer.effect < best.bound + best.effect else best
        return best

    def _answer_within(
        self, eps: float, b: Column, span: float, monitor: Monitor, answer: Answer | None = None
    ) -> Answer:
        if answer is None or not answer.bound <= eps:
            answer = self._engine.best_answer(b, eps, span, monitor)
        effect = math.inf
        if answer.bound <= self._eps:
            enough = max(self._eps - answer.bound, self._eps / 2)
            effect = self._engine.effect_on(answer, span, enough, monitor)
        return answer._replace(x=answer.x._replace(low=None), witness=None, effect=effect)

    def __getstate__(self) -> State:
        return versioned(
            system=self.system,
            eps=self._eps,
            method=self._engine.method,
            inner=self._engine.inner,
            floor_bits=self._span,
            cover=self.cover,
            memory_limit=self._engine.memory_limit,
            workers=self._workers,
            factor=self._engine.factor,
        )

    def __setstate__(self, state: State) -> None:
        check_version(state, self)
        self._eps, self._span, self._workers = state["eps"], state["floor_bits"], state["workers"]
        self._progress = None
        names = "system", "method", "inner", "cover", "memory_limit"
        self._hold(**{name: state[name] for name in names}, first_factor=state["factor"])

    def __repr__(self) -> str:
        return f"<Solver: n={self.system.n}, eps={self._eps:g}, method={self._engine.method!r}>"


def _accepted(solution: Solution, eps: float) -> Solution:
    """The solution if it meets eps, with a warning if that is so for an adjusted matrix only."""
    if not solution.error_bound <= eps:
        raise AccuracyError(
            f"The best bound that could be proved is {solution.error_bound:.2g}, but eps is "
            f"{eps:g} ({solution.stats.reason}). Try a larger eps, or another method or inner "
            "solver. The best attempt is this error's .solution.",
            solution,
        )
    warn_of_matrix(solution.adjustments)
    return solution


def _require_range(answers: list[Answer]) -> None:
    for answer in answers:
        exponent = answer.x.exponent
        if exponent.size and max(exponent.max(), -exponent.min()) > EXPONENT_LIMIT:
            raise InputError(
                "The solution has a binary exponent beyond 2^53 in size, which a WideArray cannot "
                "hold. Scale b by a power of two."
            )


def _are_unset(*options: object) -> bool:
    return all(option is None for option in options)


def _check_cover(cover: object, system: System, method: str) -> None:
    if not isinstance(cover, Cover):
        raise InputError(f"cover is {cover!r}. Pass what low_diameter_cover returned, or None.")
    if method not in ("auto", "cover"):
        raise InputError(f"A cover is of no use to method={method!r}. Leave out one of the two.")
    require_sddm(system)
    if cover.n != system.n:
        raise InputError(
            f"The cover is for {cover.n} vertices, but the system has {system.n}. "
            "Build one for this system with low_diameter_cover."
        )


@in_standard_mode
def solve(
    A: Any,
    b: Any,
    eps: float = 1e-6,
    *,
    method: Method = "auto",
    inner: InnerChoice = "auto",
    floor: Floor = None,
    rng: Any = None,
    progress: ProgressChoice = None,
    cover: Cover | None = None,
    memory_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Solution:
    """Solve A x = b so that |ln(x[i] / exact[i])| <= eps for every i, and prove it.

    Args:
        A: A `System`, or a dense, SciPy sparse or pandas matrix for `System.from_matrix`.
        b: Nonnegative, of shape (n,) or (n, k): dense, sparse, a `WideArray` or a `Solution`.
            A pandas Series or table is aligned with the labels of A.
        eps: The relative error allowed in each entry, from 1e-12 to below 1.
        method: "auto", "frontier", "cover", "elimination" or "aggregation". A named one never
            gives way.
        inner: The normwise solver of the decay: "auto", "amg", "sampled" or an `InnerSolver`.
        floor: Entries under floor * max(x) may stay unresolved, which keeps the work local.
        rng: A seed or Generator for building a cover. Nothing else is random.
        progress: A function that takes a `Progress`, or True for a bar.
        cover: A ready `Cover`, which implies method="cover".
        memory_limit: The bytes for elimination or aggregation; by default half of the machine's.
        workers: The threads that share the work: 1 by default, -1 for one a core.
        executor: A `concurrent.futures.Executor` to share the columns. It is left running.

    Raises `InputError` for unsupported input, and `AccuracyError` if eps cannot be proved.
    Gives an `AdjustmentWarning` if the bound holds only after rounding noise is taken out of A.
    """
    start = time.perf_counter()
    is_plain = _are_unset(floor, rng, progress, cover, memory_limit, workers, executor)
    is_plain = is_plain and is_named(method, "auto") and is_named(inner, "auto")
    if is_plain and (solution := solve_tiny(tiny_system(A), b, eps, start)):
        return solution
    solver = Solver(
        A,
        eps,
        method=method,
        inner=inner,
        rng=rng,
        cover=cover,
        memory_limit=memory_limit,
        workers=workers,
    )
    return _accepted(solver._solve(b, floor, progress, workers, executor, start), solver.eps)
