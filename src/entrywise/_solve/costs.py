"""What elimination may cost, at each of the prices that the policy is willing to pay."""

import math

from entrywise._kernels.pulse import Pulse
from entrywise._read.model import Model
from entrywise._solve.ordering import Planner

# The passes over the matrix after which the decay is suspected of stalling. Fewer would order
# graphs that the decay is about to finish.
DECAY_PASSES = 700
# The passes after which a chain is searched for traps, which comes before multigrid is tried.
TRAP_PASSES = 40
# The passes in which the decay must freeze something. More would delay every refusal.
STUCK_PASSES = 2500
# From this many digits in the weights, one failed attempt of the decay predicts the others.
HOPELESS_CONTRAST = 14
# Up to these sizes, the fixed cost of the decay exceeds a factor of any system, and of a dense one.
SMALL = 300
_SMALL_IF_DENSE = 2500
# Up to this size an ordering costs too little to be worth predicting.
_ALWAYS_ORDERED = 5000
# Flops for each entry of the matrix that match an easy decay and a hard one.
_QUICK_WORK = 5e3
_CHEAP_WORK = 5e4
# Bytes for each entry of the matrix. More would trade the decay's small memory for speed.
_CHEAP_BYTES = 400
# The widest breadth-first fronts at which an ordering is tried. Wider ones would mostly waste
# it, but they overrate irregular graphs, so a slow or failed decay raises the limit.
_CHEAP_FRONT = 2200
_WAY_OUT_FRONT = 6000
_BEARABLE_FRONT = 30_000
# Beyond this, a factor in double-doubles takes longer than any other way.
_TRIFLING_WORK = 1e7
# Some minutes, as a last resort before a refusal.
_BEARABLE_WORK = 3e12
# The prices below are in the units of a pulse. Higher ones for the factor keep a solver decaying
# for longer, and lower ones risk a factor that is never repaid.
# For each entry of the matrix to order it, for each of the factor to make it, and for a flop.
_ORDERING_PRICE = 40
_ENTRY_PRICE = 10
_FLOP_PRICE = 0.015
# For each entry of the factor, to substitute a column alone and in a block.
_ALONE_PRICE = 0.8
_IN_BLOCK_PRICE = 0.3
# Before any solve is counted: the passes of an easy decay, what each 1 / sqrt(excess share) adds,
# and the most that is taken on trust.
_EASY_PASSES = 25
_SLOW_PASSES = 1.2
_MOST_PASSES = 100
# Under this share of excess a decay is slow enough to weigh a factor for just two columns. A larger
# one would have easy systems ordered in vain.
SLOW_SHARE = 5e-4
# What a column costs the policy and the proof, however small the system.
_COLUMN_PRICE = 3e4
# A saving under some milliseconds is not worth a change of method.
_LEAST_SAVING = 2e6


class Costs:
    def __init__(self, model: Model, planner: Planner) -> None:
        self._model, self._planner = model, planner
        self._n, self._entries = model.n, len(model.graph.indices)
        self._size = self._n + self._entries
        self.is_small_and_dense = self._n <= _SMALL_IF_DENSE and self._entries > self._n**2 / 8

    def work_of(self, passes: float) -> float:
        """In the units of a pulse, and never under some tens of milliseconds."""
        return passes * self._size + 1e7

    def is_forest(self, pulse: Pulse) -> bool:
        return self._entries < 2 * self._n and self._planner.quick(pulse).entries < 4 * self._n

    def is_trifling(self, pulse: Pulse) -> bool:
        """Even in double-doubles."""
        return self._planner.quick(pulse).work <= _TRIFLING_WORK

    def is_quick(self, pulse: Pulse) -> bool:
        return self._fits(_CHEAP_FRONT, _QUICK_WORK * self._size + 1e9, pulse)

    def is_cheap(self, pulse: Pulse) -> bool:
        return self._fits(_CHEAP_FRONT, _CHEAP_WORK * self._size + 5e9, pulse)

    def is_way_out(self, pulse: Pulse) -> bool:
        """Cheap, on a closer look."""
        return self._fits(_WAY_OUT_FRONT, _CHEAP_WORK * self._size + 5e9, pulse)

    def is_bearable(self, pulse: Pulse) -> bool:
        return self._planner.fits(_BEARABLE_FRONT, _BEARABLE_WORK, math.inf, pulse)

    def expected_decay(self) -> float:
        """The work of one column, on the low side."""
        slow = _SLOW_PASSES / math.sqrt(max(self._model.excess_share, 1e-12))
        return min(_EASY_PASSES + slow, _MOST_PASSES) * self._size

    def repays(self, columns: float, each: float, in_blocks: bool, pulse: Pulse) -> bool:
        """Whether a factor beats this many columns that take `each` work without it."""
        spare = columns * (each + _COLUMN_PRICE) - _ORDERING_PRICE * self._size - _LEAST_SAVING
        if spare <= 0:
            return False
        # In steps of four, so that a long loop does not try to order the graph at every call.
        work = 4.0 ** math.ceil(math.log(spare / _FLOP_PRICE, 4))
        if not self._fits(min(work ** (1 / 3), _WAY_OUT_FRONT), work, pulse):
            return False
        plan = self._planner.quick(pulse)
        substitution = columns * (_IN_BLOCK_PRICE if in_blocks else _ALONE_PRICE)
        return (_ENTRY_PRICE + substitution) * plan.entries + _FLOP_PRICE * plan.work < spare

    def _fits(self, front: float, work: float, pulse: Pulse) -> bool:
        front = front if self._n > _ALWAYS_ORDERED else math.inf
        return self._planner.fits(front, work, _CHEAP_BYTES * self._size + 3e8, pulse)
