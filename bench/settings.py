"""What the command line tells every section."""

from typing import Any, NamedTuple

# Anything that is saved in results.json.
Record = dict[str, Any]


class Settings(NamedTuple):
    quick: bool
    repeats: int
    limit: float
    """Seconds for one solve."""
    exhaustive: bool
    """Whether to run the direct solvers even where they are expected to hit the limit."""
    only: tuple[str, ...] = ()
    """The cases to run, or none for all."""
    seeds: int = 2
    """How many members of each family of the zoo."""
    first_seed: int = 0
