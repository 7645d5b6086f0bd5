"""The docs' tables stay short, and the headline figures repeat what the tables say."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def tables(text):
    """Return each table as a list of rows, each a dict by the header's cells."""
    found = []
    for block in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = [list(map(str.strip, re.split(r"(?<!\\)\|", line)[1:-1])) for line in block.splitlines()]
        found.append([dict(zip(header, row, strict=True)) for row in rows])
    return found


def table(page, name):
    return tables((ROOT / "docs" / page).read_text("utf-8").split(f"<!-- {name} -->")[1])[0]


def prose(page):
    return " ".join((ROOT / page).read_text("utf-8").split())


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_no_table_has_over_thirty_rows(page):
    assert [len(rows) for rows in tables(page.read_text("utf-8")) if len(rows) > 30] == []


def test_the_readme_repeats_the_measured_speed():
    rows = {row["job"]: row for name in ("core", "lists") for row in table("performance.md", name)}
    for job in ("P on Epinions, first call", "`recommend(data)` on Epinions"):
        assert f"takes {rows[job]['pyg_epm']}, {rows[job]['peer ÷ pyg_epm']} as fast" in prose("README.md")


@pytest.mark.parametrize("page", ["README.md", "docs/deployment.md"])
def test_the_answer_on_deployment_repeats_the_study(page):
    rows = table("deployment.md", "remedies")
    narrowed = [row for row in rows if row["as is"].startswith("**")]
    stopped = {arm: sum(not row[arm].startswith("**") for row in narrowed) for arm in ("paper's method", "re-ranked")}

    assert f"in {len(narrowed)} of {len(rows)} cases" in prose(page)
    assert stopped["paper's method"] == 0
    assert re.search(rf"Re-ranking [a-z ]+ in {stopped['re-ranked']}\b", prose(page))


def test_the_readme_repeats_what_re_ranking_costs():
    kept = min(int(row["friendships kept by re-ranking"]) for row in table("deployment.md", "remedies"))
    assert f"kept at least {kept}% of the friendships" in prose("README.md")
