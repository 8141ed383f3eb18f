"""A solver on its way to other processes: pickled once, and opened once in each of them."""

from __future__ import annotations

import hashlib
import pickle
import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

from entrywise._base.errors import InputError

# Each of them may hold a factor. Two serve a scheme that alternates between two systems.
_KEPT = 2
_opened: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()

_REMEDY = (
    "An inner solver has to pickle: define its class at the top of a module that the workers "
    "can import, and keep no lambdas, locks or open files in it. Or use threads, with workers=."
)


@dataclass(frozen=True)
class Parcel:
    key: str
    payload: bytes = field(repr=False)

    @classmethod
    def of(cls, contents: object, owner: str) -> Parcel:
        try:
            payload = pickle.dumps(contents, pickle.HIGHEST_PROTOCOL)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"The solver cannot go to the executor: {error}. {_REMEDY}") from error
        return cls(owner + hashlib.sha256(payload).hexdigest(), payload)

    def open(self) -> Any:
        with _lock:
            if self.key not in _opened:
                try:
                    _opened[self.key] = pickle.loads(self.payload)
                except (AttributeError, ImportError) as error:
                    message = f"A worker cannot load the solver: {error}. {_REMEDY}"
                    raise InputError(message) from error
            _opened.move_to_end(self.key)
            if len(_opened) > _KEPT:
                _opened.popitem(last=False)
            return _opened[self.key]
