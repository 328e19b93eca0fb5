"""Files that vendors deliver and users report, which the first release got wrong. The answers are model-labelled."""

import json
import shlex
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

CASES = sorted((Path(__file__).parent / "reported").iterdir())
KEYS = {"at": "adjusted_price", "contracts": "contracts", "notional": "notional"}


def fits(pattern, row):
    words, holds = iter(pattern.split()), []
    for word in words:
        if word in KEYS:
            holds.append(Decimal(str(row[KEYS[word]] or 0)) == Decimal(next(words)))
        elif word == "exchange":
            holds.append(row[word] == next(words))
        elif word == "doubt":
            holds.append(bool(row.get("warnings")) or row.get("outcome") == "needs_price")
        else:
            holds.append(row.get("warnings") == [] if word == "clean" else row["outcome"] == word)
    return all(holds)


def answers(answer, status, rows):
    if answer == "refused" or status:
        return answer == "refused" and status == 2
    if answer == "no live trade":
        return all(row["outcome"] == "not_reviewable" for row in rows)
    patterns = answer.split(";")
    return len(patterns) == len(rows) and all(map(fits, patterns, rows))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_it_gets_an_accepted_answer(folder, errata, monkeypatch):
    case = tomllib.loads((folder / "case.toml").read_text())
    monkeypatch.chdir(folder)
    status, out, err = errata(*shlex.split(case["run"]), "--json")
    rows = [json.loads(line) for line in out.splitlines()]
    assert any(answers(answer, status, rows) for answer in case["accept"]), (rows, err)
