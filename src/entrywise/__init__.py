"""Sparse SDDM and M-matrix solves with a proven relative error in every entry."""

from entrywise.checking import certify
from entrywise.errors import AccuracyError, InputError
from entrywise.inner import InnerSolver
from entrywise.progress import Progress
from entrywise.solution import Solution
from entrywise.solver import Solver, solve
from entrywise.stats import Stats
from entrywise.system import System
from entrywise.wide import WideArray

__all__ = [
    "AccuracyError",
    "InnerSolver",
    "InputError",
    "Progress",
    "Solution",
    "Solver",
    "Stats",
    "System",
    "WideArray",
    "certify",
    "solve",
]
