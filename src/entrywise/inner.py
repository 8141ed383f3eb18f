"""The normwise solver that threshold decay runs on each window."""

from entrywise._solve.inner import InnerChoice, InnerSolver, check_inner, inner_kernel

__all__ = ["InnerChoice", "InnerSolver", "check_inner", "inner_kernel"]
