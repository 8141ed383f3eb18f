"""Sparse SDDM and M-matrix solves with a proven relative error in every entry."""

from entrywise.errors import AccuracyError, InputError
from entrywise.system import System
from entrywise.wide import WideArray

__all__ = [
    "AccuracyError",
    "InputError",
    "System",
    "WideArray",
]
