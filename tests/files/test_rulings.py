import json
from pathlib import Path

from gateway.advice.warnings import Finding, Warnings
from gateway.files.evidence import read_evidence
from gateway.files.options import DEFAULTS
from gateway.files.outputs import json_lines as module
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from gateway.views.rulings import RULING, WARNED_COLUMNS, warned


def test_json_lines_are_the_rulings_rows(monkeypatch):
    monkeypatch.setattr(module, "_PAGE", 133)
    folder = Path(__file__).parents[1] / "cases" / "catastrophic-2015"
    evidence = read_evidence(folder / "trades.csv", folder / "quotes.csv", DEFAULTS)
    rulings = review(evidence.trades, evidence.quotes, Ground.CATASTROPHIC)
    evening = rulings[0].trade._replace(time=1750464000_000000000, trade_id='é"\\')
    rulings.append(rulings[0]._replace(trade=evening))
    first, second = ({"reason": reason, "message": 'é"\\'} for reason in "ab")
    warnings = Warnings(len(rulings), [Finding(first, [0, 133, 400]), Finding(second, [133, 134])])
    lines = b"".join(module.json_lines(rulings, RULING.plan(rulings[0]), warnings.coded)).splitlines()
    rows = list(map(json.loads, lines))
    assert rows == list(warned(map(RULING, rulings), warnings))
    assert [row["warnings"] for row in rows[132:135]] == [[], [first, second], [second]]
    assert tuple(rows[0]) == WARNED_COLUMNS
