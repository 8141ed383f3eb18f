"""The version on what a pickle holds, so that a later release can still open it.

A state is a dictionary of arrays, plain values and public objects, never of private classes. To
change one, raise the version and keep reading the earlier ones. A field that every release can do
without, such as a system's labels, needs no new version.
"""

from typing import Any, TypeAlias

from entrywise._base.errors import InputError

State: TypeAlias = dict[str, Any]

_VERSION = 2


def versioned(**fields: Any) -> State:
    return {"version": _VERSION, **fields}


def check_version(state: State, owner: object) -> int:
    """The version, if this release reads it."""
    if (version := state.get("version")) not in range(1, _VERSION + 1):
        raise InputError(
            f"This {type(owner).__name__} was pickled in format {version!r}, but this release "
            f"reads up to format {_VERSION}. Upgrade entrywise to the release that wrote it."
        )
    return int(state["version"])
