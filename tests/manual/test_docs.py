"""The manual's Python runs and prints what it says, its links lead somewhere, and doctests pass."""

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


def test_doctests():
    names = [module.name for module in pkgutil.iter_modules(entrywise.__path__)]
    public = [importlib.import_module(f"entrywise.{name}") for name in names if name[0] != "_"]
    results = [doctest.testmod(module) for module in public]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
