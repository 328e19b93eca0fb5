import json
from pathlib import Path

from gateway.files.evidence import read_evidence
from gateway.files.options import DEFAULTS
from gateway.files.outputs import json_lines as module
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from gateway.views.rulings import RULING


def test_json_lines_are_the_rulings_rows(monkeypatch):
    monkeypatch.setattr(module, "_PAGE", 133)
    folder = Path(__file__).parents[1] / "cases" / "catastrophic-2015"
    evidence = read_evidence(folder / "trades.csv", folder / "quotes.csv", DEFAULTS)
    rulings = review(evidence.trades, evidence.quotes, Ground.CATASTROPHIC)
    evening = rulings[0].trade._replace(time=1750464000_000000000, trade_id='é"\\')
    rulings.append(rulings[0]._replace(trade=evening))
    rows = [json.loads(line) for line in b"".join(module.json_lines(rulings, RULING.plan(rulings[0]))).splitlines()]
    assert rows == list(map(RULING, rulings))
    assert tuple(rows[0]) == RULING.columns
