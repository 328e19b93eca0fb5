"""Reading the manual's pages, to compare them with the code."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def table_rows(page, heading):
    """The cells of each row under the heading that starts with a name."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)[1]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line.startswith("| `")]


def names_in(*cells):
    return {name for cell in cells for name in re.findall(r"`(\w+)`", cell)}
