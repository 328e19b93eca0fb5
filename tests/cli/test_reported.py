"""The cases that the first release got wrong, as its users reported them."""

import shlex
import tomllib
from pathlib import Path

import pytest

from tests.support.cli import errata_json

CASES = sorted((Path(__file__).parents[1] / "stored/reported").iterdir())
KEYS = {"at": "adjusted_price", "fee": "fee", "paragraph": "paragraph"}


def fits(pattern, row):
    outcome, *words = pattern.split()
    found = {word: (row[KEYS[word]] or "0").removesuffix(".00") for word in words[::2]}
    return (row["outcome"], found) == (outcome, dict(zip(words[::2], words[1::2], strict=True)))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_it_gets_an_accepted_answer(folder):
    case = tomllib.loads((folder / "case.toml").read_text())
    rows = errata_json(*shlex.split(case["run"]), cwd=folder)
    answers = [answer.split(";") for answer in case["accept"]]
    assert any(len(answer) == len(rows) and all(map(fits, answer, rows)) for answer in answers), rows
