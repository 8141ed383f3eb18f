"""The table of .ci/mutate keeps up with the source and the tests."""

import runpy
from pathlib import Path


def test_every_mutation_matches_once_and_names_tests_that_exist():
    script = runpy.run_path(str(Path(__file__).parents[2] / ".ci" / "mutate"))
    mutations = script["read_mutations"]()
    assert mutations
    assert list(script["mismatches"](mutations)) == []
