"""docs/walkthrough.md and the examples in docs/integrator/python.md, run as printed. They start with the demo."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.cli import errata

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "walkthrough.md").read_text()


def test_the_walkthrough_reaches_a_ruling_a_notice_and_an_audit(tmp_path):
    *steps, stop = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    examples = re.findall(r"```python\n(.*?)```", (DOCS / "integrator/python.md").read_text(), re.DOTALL)
    script = "".join([*steps, *(f"python - <<'EOF'\n{example}EOF\n" for example in examples), stop])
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
    for promised in re.findall(r"(?:ends with|says) `(.*?)`", PAGE):
        assert promised in done.stdout
    assert "Ledger verified" in (folder / "report.html").read_text()
    assert "Wrote 3 rows" in done.stdout
    assert "would be adjusted to" in done.stdout
    assert "Shared 1 trade and 1 quote from memory" in done.stdout
    assert re.search(r"Notices completed: [1-9]", done.stdout)
    rulings = [json.loads(line) for line in (folder / "rulings.jsonl").read_text().splitlines()]
    assert len(rulings) == len((folder / "samples/XCBO.csv").read_text().splitlines()) - 1
    assert {ruling["price_official"] for ruling in rulings} == {None, "desk-1"}


def test_the_demo_leaves_a_folder_that_is_in_use_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("Mine")
    assert "not an empty folder" in errata("demo", "--dir", tmp_path, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
