"""The manual's Python prints what it says, its links and names lead somewhere, doctests pass."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import entrywise

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
FOLDERS = ROOT, ROOT / "src/entrywise", ROOT / "ext/entrywise/_kernels"
# `folder/`, `file.py`, `file.pyx:function` or `file.py:Class.method`.
PLACE = re.compile(r"`([\w/]+(?:/|\.(?:py|pyx|pxd)))(?::([^`]*))?`")


def code_of(page):
    return "\n".join(PYTHON_BLOCK.findall(page.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_python_prints_what_its_comments_say(page, tmp_path):
    code = code_of(page)
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    printed = iter(run.stdout.splitlines())
    for promise in re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE):
        assert promise in printed, f"{promise!r} is not in\n{run.stdout}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    text = PYTHON_BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\((\S+?)\)", text)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def places_in(page):
    return PLACE.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))


def defines(source, name):
    """Whether Python or Cython source has this top-level function or class, or Class.method."""
    for indent, part in zip(("", "    "), name.split("."), strict=False):
        head = rf"^{indent}(?:class|def|cp?def)\b[\w *]* {re.escape(part)}[(:]"
        if not (found := re.search(rf"{head}.*\n(?:[ )].*\n|\n)*", source, re.MULTILINE)):
            return False
        source = found[0]
    return name.count(".") < 2


def exists(path, name):
    targets = [folder / path for folder in FOLDERS if (folder / path).exists()]
    return any(not name or defines(target.read_text(encoding="utf-8"), name) for target in targets)


@pytest.mark.parametrize("page", ["guarantee.md", "architecture.md"])
def test_named_files_and_functions_exist(page):
    places = places_in(page)
    assert any(name for _, name in places)
    assert [place for place in places if not exists(*place)] == []


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("_proof/missing.py", ""),
        ("_proof/residual.py", "log_error"),  # imported and called, but defined elsewhere
        ("proof/residual.pyx", "row_def"),
        ("proof/restriction.pyx", "spill"),
        ("proof/restriction.pyx", "Places.spill"),
    ],
)
def test_a_wrong_name_is_noticed(path, name):
    assert not exists(path, name)


def test_the_guarantee_names_every_proof_module():
    modules = {f"_proof/{path.name}" for path in ROOT.glob("src/entrywise/_proof/[!_]*.py")}
    assert modules
    assert modules - {path for path, _ in places_in("guarantee.md")} == set()


def test_doctests():
    names = [module.name for module in pkgutil.iter_modules(entrywise.__path__)]
    # Importing PETSc would start MPI in this process.
    names = [name for name in names if name[0] != "_" and name != "petsc"]
    public = [importlib.import_module(f"entrywise.{name}") for name in names]
    results = [doctest.testmod(module) for module in public]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
