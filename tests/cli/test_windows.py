"""Commands under an imitation of Windows: see tests/support/windows."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.files.outputs.corrections import _file_name
from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from ledger import disk
from tests.support.desk import filed
from tests.support.samples import quotes, routed

WINDOWS = {
    "PYTHONPATH": str(Path(__file__).parents[1] / "support/windows"),
    "PYTHONIOENCODING": "cp1252",
    "USERNAME": "official-a",
    "PYTHONWARNDEFAULTENCODING": "1",
}
# One process runs them all, since each would take a second to start.
_SCRIPT = """
import json, shlex, sys, warnings
warnings.filterwarnings("error", category=EncodingWarning, module="gateway|ledger")
from gateway.cli.main import main
for line in json.loads(sys.argv[1]):
    sys.argv = ["errata", *shlex.split(line)]
    try:
        main()
    except SystemExit as end:
        assert not end.code, line
"""


def on_windows(folder, *lines, env=None):
    command = [sys.executable, "-c", _SCRIPT, json.dumps(lines)]
    done = subprocess.run(command, cwd=folder, env=os.environ | WINDOWS | (env or {}), capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode("cp1252")[-3000:]
    return done.stdout.decode("cp1252")


def test_a_desk_a_router_and_a_regulator(market, tmp_path):
    write_trades(tmp_path / "trades.csv", [filed(routed("XCBO", buyer_firm="Łódź Trading"))])
    write_quotes(tmp_path / "quotes.csv", quotes())
    (tmp_path / "key.txt").write_text(market.home.verifier().vkey + "\r\n", "utf-16")
    file = "desk file --trades trades.csv --quotes quotes.csv --ground obvious --json"
    filing = json.loads(on_windows(tmp_path, file, env=market.env("XCBO")))["filing"]
    said = on_windows(
        tmp_path,
        f"desk rule {filing}",
        "followup owed",
        "followup files --out owed",
        *["rulings --out rulings.csv"] * 2,
        "witness --once",
        "receipt get 1 --out first.proof",
        "receipt verify first.proof --key key.txt",
        "keys request XISX --role exchange --out new",
        *["linkage sync --once --out notices.jsonl --profile ROUTER1"] * 2,
        *["audit export export --profile SEC", "keys rotate"] * 2,
        "audit report export --key key.txt --day 2015-12-24",
        env=market.env("XCBO"),
    )
    assert "\\u0141ód\\u017a Trading" in said
    assert "Łódź Trading" in (tmp_path / "rulings.csv").read_text("utf-8")
    assert [json.loads(line)["trade_id"] for line in (tmp_path / "notices.jsonl").read_bytes().splitlines()] == ["L1"]
    assert list((tmp_path / "XCBO/unanswered").iterdir()) == []
    assert "Ledger verified" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("windows", [False, True])
@pytest.mark.parametrize("name", ["", "file"])
def test_a_lock_keeps_a_second_holder_out(tmp_path, monkeypatch, windows, name):
    monkeypatch.setattr(disk, "WINDOWS", windows)
    (tmp_path / "file").touch()
    with disk.locked(tmp_path / name), pytest.raises(BlockingIOError), disk.locked(tmp_path / name, BlockingIOError()):
        pass
    with disk.locked(tmp_path / name, BlockingIOError()):
        assert len(list(tmp_path.iterdir())) == 1 + windows


def test_no_firms_file_is_named_like_a_device():
    names = [_file_name(firm) for firm in ("AUX", "aux", "COM1", "_AUX", "AUXX")]
    assert [name.partition(".")[0] for name in names] == ["_AUX", "_aux", "_COM1", "_AUX", "AUXX"]
    assert len({name.lower() for name in names}) == 5
