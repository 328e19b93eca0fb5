"""The project as others install it: in a clean environment, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UV = shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def wheel(folder):
    run(UV, "build", "--wheel", "--out-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs git, and a checkout")
    commit = run("git", "rev-parse", "HEAD", cwd=ROOT).strip()
    return f"git+{ROOT.as_uri()}@{commit}"


@pytest.mark.skipif(UV is None, reason="needs uv, which make install fetches")
@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_demo(tmp_path, source, request):
    run(UV, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    run(UV, "pip", "install", "--python", "env", "-c", ROOT / "constraints.txt", source(tmp_path), cwd=tmp_path)

    # Without stored bytecode, each of the demo's processes would compile every library again.
    demo = ("env", "-u", "PYTHONDONTWRITEBYTECODE", "env/bin/errata", "demo", "--dir", "demo", "--json")
    figures = json.loads(run(*demo, cwd=tmp_path))

    assert sum(figures["rulings"].values()) == 4500
    assert "Ledger verified" in (tmp_path / "demo/report.html").read_text()

    if source is wheel:
        take_part(request.getfixturevalue("browser"), tmp_path)


def take_part(browser, folder):
    """In the live demo, as its visitor. The others agree, price, rule and complete by themselves."""
    from tests.support.consoles import Person

    command = ("env", "-u", "PYTHONDONTWRITEBYTECODE", "env/bin/errata", "demo", "--console", "--json")
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as demo:
        try:
            started = json.loads(demo.stdout.readline())
            visitor = Person(browser, started["url"])
            visitor.follow("Share or decline")
            visitor.do("Use the demo's files")
            visitor.do("Accept P2")
            visitor.sees("P2 agreed: significant")
            visitor.follow("Prices")
            visitor.do("Accept all")
            visitor.do("Rule on")
            visitor.follow("Room")
            for name in ("ARCO", "XISX"):
                visitor.sees("all", f"#exchange-{name}")
            visitor.follow("Your move")
            visitor.sees("ROUTER1 completed", "#news")
            assert visitor.noise == []
        finally:
            demo.terminate()
    assert demo.returncode == 0
    assert not Path(started["dir"]).exists()
