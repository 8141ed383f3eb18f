"""`solve` and `Solver`: from checked input to a proven answer."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

from entrywise._auto import AutoMethod
from entrywise._certificate import round_up
from entrywise._columns import Column, read_columns
from entrywise._decay import ThresholdDecay
from entrywise._elimination import EliminationMethod
from entrywise._graph import graph_of
from entrywise._iterative import IterativeMethod
from entrywise._monitor import Monitor
from entrywise._options import (
    SMALLEST_EPS,
    check_choice,
    check_rng,
    read_eps,
    read_floor,
    read_memory_limit,
    read_workers,
)
from entrywise._parallel import map_columns
from entrywise._vectors import NO_ANSWER, Answer
from entrywise.cover import Cover
from entrywise.cover_construction import low_diameter_cover, require_sddm
from entrywise.errors import AccuracyError, InputError
from entrywise.inner import InnerChoice, check_inner
from entrywise.progress import ProgressChoice, check_progress, track
from entrywise.solution import Solution
from entrywise.stats import Stats, merge, summarize
from entrywise.system import System, as_system
from entrywise.wide import WideArray

Method: TypeAlias = Literal["auto", "frontier", "cover", "elimination"]
Floor: TypeAlias = float | WideArray | None


class Solver:
    """A system that is checked and set up once, for any number of right-hand sides.

    The arguments are those of `solve`. A solver may be shared between threads.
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
        self._memory_limit = read_memory_limit(memory_limit)
        self._threads = read_workers(workers)
        self._method = method
        self._inner = inner
        self._progress = progress
        self._system = as_system(A)
        self._cover = cover
        if cover is not None:
            _check_cover(cover, self._system, method)
        elif method == "cover":
            self._cover = low_diameter_cover(self._system, eps, inner=inner, rng=rng)
        self._strategy = self._set_up()

    def _set_up(self) -> AutoMethod | EliminationMethod | IterativeMethod:
        graph = graph_of(self._system._parts)
        if self._cover is not None:
            return IterativeMethod(ThresholdDecay(graph, self._inner, self._cover._rule), "cover")
        if self._method == "frontier":
            return IterativeMethod(ThresholdDecay(graph, self._inner))
        if self._method == "auto":
            return AutoMethod(graph, self._inner, self._memory_limit)
        elimination = EliminationMethod(graph, self._memory_limit)
        elimination.factor(Monitor().pulse)
        return elimination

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
        floor: Floor = None,
        progress: ProgressChoice = None,
        workers: int | None = None,
    ) -> Solution:
        """Solve for b. An option that is not None replaces the solver's own."""
        return self._solve(b, floor, progress, workers, time.perf_counter())

    def _solve(
        self, b: Any, floor: Floor, progress: ProgressChoice, workers: int | None, start: float
    ) -> Solution:
        span = self._span if floor is None else read_floor(floor)
        threads = self._threads if workers is None else read_workers(workers)
        check_progress(progress)
        n = self._system.n
        columns, is_vector = read_columns(b, n)
        setup_seconds = time.perf_counter() - start

        with track(self._progress if progress is None else progress, n, len(columns)) as tracker:
            results = map_columns(partial(self._solve_column, span), columns, tracker, threads)
        stats = replace(
            merge([stats for _, stats in results]),
            seconds=time.perf_counter() - start,
            setup_seconds=setup_seconds,
        )
        shape = (n,) if is_vector else (n, len(columns))
        solution = Solution([answer for answer, _ in results], shape, stats)
        if not solution.error_bound <= self._eps:
            raise AccuracyError(
                f"The best bound that could be proved is {solution.error_bound:.2g}, but eps is "
                f"{self._eps:g} ({stats.reason}). Try a larger eps, or another method or inner "
                "solver. The best attempt is this error's .solution.",
                solution,
            )
        return solution

    def _solve_column(self, span: float, b: Column, monitor: Monitor) -> tuple[Answer, Stats]:
        """The first answer that meets eps, or else the best one."""
        input_error = self._system._parts.data_error + b.error
        if self._method != "auto" or self._cover is not None:
            monitor.reasons.append("the caller chose the method")
        best = NO_ANSWER
        for answer in self._strategy.attempts(b, self._eps, span, monitor):
            bound = round_up(answer.bound + input_error)
            if bound <= best.bound:
                best = answer._replace(x=answer.x._replace(low=None), bound=bound)
            if bound <= self._eps:
                break
        return best, summarize(monitor, custom_inner=not isinstance(self._inner, str))

    def __repr__(self) -> str:
        return f"<Solver: n={self._system.n}, eps={self._eps:g}, method={self._method!r}>"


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
) -> Solution:
    """Solve A x = b so that |ln(x[i] / exact[i])| <= eps for every i, and prove it.

    Args:
        A: A `System`, or a dense or SciPy sparse matrix for `System.from_matrix`.
        b: Nonnegative, of shape (n,) or (n, k): dense, sparse, a `WideArray` or a `Solution`.
        eps: The relative error allowed in each entry, from 1e-12 to below 1.
        method: "auto", "frontier", "cover" or "elimination". A named one never gives way.
        inner: The normwise solver of the decay: "auto", "amg" or an `InnerSolver`.
        floor: Entries under floor * max(x) may stay unresolved, which keeps the work local.
        rng: A seed or Generator for building a cover. Nothing else is random.
        progress: A function that takes a `Progress`, or True for a bar.
        cover: A ready `Cover`, which implies method="cover".
        memory_limit: The bytes that elimination may take; by default half of the machine's.
        workers: The threads that share the columns of b: 1 by default, -1 for one a core.

    Raises `InputError` for unsupported input, and `AccuracyError` if eps cannot be proved.
    """
    start = time.perf_counter()
    solver = Solver(
        A, eps, method=method, inner=inner, rng=rng, cover=cover, memory_limit=memory_limit
    )
    return solver._solve(b, floor, progress, workers, start)
