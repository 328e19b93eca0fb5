"""Both walk-throughs and the Python client's examples, run as printed. They share one demo, which is slow to start."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.cli import errata
from tests.support.manual import DOCS, blocks, names_in, table_rows

EVENT, DESK = "walkthrough.md", "official/desk-walkthrough.md"


def test_the_walkthroughs_reach_a_ruling_a_notice_an_audit_and_an_appeal(tmp_path):
    start, *steps, stop = blocks(EVENT, "sh")
    desk_start, *desk_steps, desk_stop = blocks(DESK, "sh")
    assert (desk_start, desk_stop) == (start, stop)
    examples = [f"python - <<'EOF'\n{example}EOF\n" for example in blocks("integrator/python.md", "python")]
    script = "".join([start, *steps, *desk_steps, *examples, stop])
    env = {name: value for name, value in os.environ.items() if not name.startswith("ERRATA_")}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    folder = tmp_path / "errata-demo"

    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True
    )

    if done.returncode:
        with suppress(OSError):
            os.kill(int((folder / "gateway.pid").read_text()), signal.SIGTERM)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-3000:]
    for told in ("it is a Significant Market Event", "Pending: 0.", "come out the same", "fails the audit: entry "):
        assert told in done.stdout
    for promised in re.findall(r"(?:ends with|says) `(.*?)`", (DOCS / EVENT).read_text() + (DOCS / DESK).read_text()):
        assert promised in done.stdout
    assert "Ledger verified" in (folder / "report.html").read_text()
    assert "Wrote 3 rows" in done.stdout
    assert "would be adjusted to" in done.stdout
    assert "Shared 1 trade and 1 quote from memory" in done.stdout
    assert re.search(r"Notices completed: [1-9]", done.stdout)
    rulings = [json.loads(line) for line in (folder / "rulings.jsonl").read_text().splitlines()]
    assert len(rulings) == len((folder / "samples/XCBO.csv").read_text().splitlines()) - 1
    assert {ruling["price_official"] for ruling in rulings} == {None, "desk-1"}
    assert "The Obvious Error Panel overturned the ruling: 2 of 3" in done.stdout
    assert "So far it receives $4,000.00 net" in done.stdout
    listed = table_rows("official/columns.md", "Corrections")
    for word, file in (("tape", "tape.csv"), ("clearing", "clearing.csv"), ("firms", "firms/FIRM-1.csv")):
        header = (folder / "corrections" / file).read_text().splitlines()[0]
        assert set(header.split(",")) == names_in(
            *(row[0] for row in listed if re.search(f"all|{word}", row[1].lower()))
        )


def test_the_demo_leaves_a_folder_that_is_in_use_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("Mine")
    assert "not an empty folder" in errata("demo", "--dir", tmp_path, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
