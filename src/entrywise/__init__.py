"""Sparse SDDM and M-matrix solves with a proven relative error in every entry."""

from entrywise.errors import AccuracyError, InputError

__all__ = [
    "AccuracyError",
    "InputError",
]
