"""The examples and the docs' code run, and the docs agree with the package."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import pytest

import pyg_epm as epm

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [page for page in PAGES if "```python\nimport " in page.read_text("utf-8")]
RESULTS = [name for name in epm.__all__ if hasattr(getattr(epm, name), "to_frame") and name != "Recommendations"]
CALLS = [name for name in epm.__all__ if name not in RESULTS]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_prints_finite_results(script, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert not re.search(r"\b(nan|inf)\b", printed)


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda path: path.name)
def test_the_code_of_a_page_runs(page, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert not re.search(r"\b(nan|inf)\b", capsys.readouterr().out)


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_has_an_example_that_holds(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(getattr(epm, name), name, globs={})
    outcomes = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_describes_every_argument(name):
    call = getattr(epm, name)
    entries = re.findall(r"^    ([\w*, ]+):", inspect.getdoc(call), re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(entries)))
    assert set(inspect.signature(call).parameters) - described == set()


def test_the_api_reference_lists_every_public_name_and_no_other():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(epm.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
