"""The pages about the rule claim nothing that is not there."""

import re
from datetime import timedelta
from importlib.resources import files
from pathlib import Path

import pytest

from gateway.rules.books.documents import read_document
from gateway.rules.books.own_provisions import with_own_provisions
from gateway.rules.books.rulebook import SHIPPED_RULEBOOKS, read_rulebooks, rulebooks
from gateway.rules.times import HOUR
from tests.rules.making import cases

TESTS = Path(__file__).parents[1]
DOCS = TESTS.parent / "docs/official"
MANUAL = (DOCS / "rulebooks.md").read_text()


@pytest.mark.parametrize(("page", "least"), [("rules.md", 50), ("earlier-rules.md", 35)])
def test_every_test_that_the_table_names_exists(page, least):
    functions = {name for path in TESTS.rglob("test_*.py") for name in re.findall(r"def (test_\w+)", path.read_text())}
    known = functions | cases("*/*.toml").keys()
    table = (DOCS / page).read_text().partition("## Paragraph by paragraph")[2]
    cells = [line.split("|")[-2].strip() for line in table.splitlines() if line.startswith("|")][2:]
    assert len(cells) > least
    for cell in cells:
        named = set(re.findall(r'["`]([^"`]+)["`]', cell))
        assert named or cell == "None"
        assert named <= known


def test_every_version_is_listed():
    rows = dict(re.findall(r"^\| `(\S+)` \| ?(\S*) \|", MANUAL, re.MULTILINE))
    for book in rulebooks():
        last_day = rows[book.id if book.id in rows else f"*/{book.since}"]
        assert last_day == str(book.until or "") or f"{book.name}/{book.until + timedelta(days=1)}" in rows


def test_the_example_amendment_loads():
    core = (files("gateway.rules.books") / "rulebooks" / "core.toml").read_text()
    own, example = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    assert read_rulebooks({"core": core + example})[-1].rule.customer_window == HOUR
    assert with_own_provisions(SHIPPED_RULEBOOKS, read_document(own))[0].named("XISX/2027-01-04").rule.appeals.panels
