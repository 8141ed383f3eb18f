"""The models in prism/, built by the optional peer stormpy and checked in its sound mode."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from cases import Skipped
from markov_chains import from_moves

MODELS = Path(__file__).parent / "prism"
# Relative, and the default of the sound mode.
PRECISION = 1e-6


class Built(NamedTuple):
    rates: sp.csr_array
    target: np.ndarray
    start: int
    check: Callable[[], float]
    """Storm's chance of reaching the target from the start, on the model that it has built."""


def build(name: str, size: int, within: float | None = None) -> Built:
    if not find_spec("stormpy"):
        raise Skipped("stormpy is not installed")
    import stormpy

    program = stormpy.parse_prism_program(str(next(MODELS.glob(f"{name}.*"))))
    program, _ = stormpy.instantiate_constants(program, {"SIZE": size})
    limit = "" if within is None else f"<={within}"
    (question,) = stormpy.parse_properties(f'P=? [F{limit} "goal"]', program)
    model = stormpy.build_model(program, [question])
    sound = stormpy.Environment()
    sound.solver().force_soundness = True
    start, n, matrix = model.initial_states[0], model.nr_states, model.transition_matrix
    entries = [(i, e.column, e.value) for i in range(n) for e in matrix.get_row(i)]
    return Built(
        from_moves(n, tuple(np.array(entries).T)),
        np.fromiter(model.labeling.get_states("goal"), np.intp),
        start,
        lambda: float(stormpy.model_checking(model, question, environment=sound)[start]),
    )
