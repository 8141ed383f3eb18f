"""The tables of .ci/mutate keep up with the source, the tests and the build."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / ".ci" / "mutate"))


def test_every_mutation_matches_once_and_names_tests_that_exist(script):
    mutations = list(script["read_mutations"]())
    assert {Path(mutation.file).suffix for mutation in mutations} == {".py", ".pyx", ".pxd"}
    assert list(script["mismatches"](mutations)) == []


def test_mutants_are_compiled_with_the_arithmetic_of_the_package(script):
    build = (script["KERNEL_SOURCE"] / "_kernels" / "meson.build").read_text(encoding="utf-8")
    assert re.findall(r"'(-f[^']+)'", build) == script["EXACT_ARITHMETIC"]
    assert f"'-X', '{script['DIRECTIVES']}'" in build
    assert f"'--shared', '{script['CYTHON_RUNTIME']}'" in build
