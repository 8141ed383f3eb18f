"""The segment tree against exact sums."""

from fractions import Fraction

import numpy as np
import pytest
from entrywise._kernels.solve.norm_tree import NormTree


@pytest.mark.parametrize("n", [1, 8, 9, 64, 1000])
def test_norm_and_search_survive_the_removal_of_huge_entries(n):
    rng = np.random.default_rng(n)
    tree, exact = NormTree(n), {}
    for _ in range(60):
        added = [(rng.integers(n), 1 + rng.random(), rng.integers(-3000, 3000)) for _ in range(5)]
        for leaf, mantissa, exponent in added:
            exact[leaf] = exact.get(leaf, 0) + Fraction(mantissa) * Fraction(2) ** int(exponent)
        cleared = sorted(exact, key=exact.get, reverse=True)[: rng.integers(5)]
        for leaf in cleared:
            del exact[leaf]
        mantissa, exponent = tree.update(added, cleared)
        total = sum(exact.values())
        assert abs(Fraction(mantissa) * Fraction(2) ** exponent - total) <= Fraction(total) / 10**13
        level = int(rng.integers(-3000, 3000))
        expected = sorted(leaf for leaf, value in exact.items() if value >= Fraction(2) ** level)
        assert tree.leaves_above(level).tolist() == expected
