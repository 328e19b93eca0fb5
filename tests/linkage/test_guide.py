"""The integration guide, run as it is printed."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.client.linkage import Linkage
from gateway.engine import feed
from gateway.engine.ledger_key import rotate_ledger_key
from gateway.workflows.linkage import marks
from ledger.note import Signer, join_note, split_note
from ledger.rotation import sign_rotation
from tests.linkage.routing import forge, issue, tamper, until

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/integrator/integration.md").read_text()


def needs(*programs):
    if missing := [each for each in programs if shutil.which(each) is None]:
        pytest.skip(f"needs {' and '.join(missing)}")


@pytest.fixture(scope="module")
def router_js(tmp_path_factory):
    needs("node", "npm")
    folder = tmp_path_factory.mktemp("javascript")
    ignored = shutil.ignore_patterns("node_modules")
    shutil.copytree(ROOT / "docs/integrator/examples/javascript", folder, ignore=ignored, dirs_exist_ok=True)
    install = ["npm", "ci", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"]
    subprocess.run(install, cwd=folder, check=True, timeout=300)
    return ["node", folder / "router.js", "--protos", ROOT / "protos"]


def run(command, market):
    return subprocess.run(command, env=os.environ | market.env("ROUTER1"), capture_output=True, text=True, timeout=120)


def test_the_grpcurl_reads_work(market):
    needs("grpcurl")
    issue(market, 1)
    (script,) = re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)
    done = run(["sh", "-eu", "-c", script], market)
    assert done.returncode == 0, done.stderr
    for shown in ("gateway.v1.LinkageService", "message LinkageNotice", "SERVING", '"caller": "ROUTER1"', "order-L0"):
        assert shown in done.stdout
    assert re.search(r"inclusion_?[pP]roof", done.stdout)


def test_every_reason_in_the_guide_is_one_that_the_gateway_gives():
    source = "".join(path.read_text() for path in (ROOT / "gateway").rglob("*.py"))
    cells = re.findall(r"^\| `[A-Z_]+` \| (.*?) \|", GUIDE, re.MULTILINE)
    reasons = re.findall(r"`([A-Z_]+)`", " ".join(cells))
    assert len(reasons) > 15
    assert [reason for reason in reasons if f'"{reason}"' not in source] == []


def test_javascript_follows_a_restart_and_rotations_and_signs_its_completions(market, router_js):
    def complete():
        return not list(Linkage(market["ROUTER1"]).notices(pending=True))

    def rotate():
        rotate_ledger_key(market.home, market.now())

    issue(market, 7)
    market.restart(rotate)
    env = os.environ | market.env("ROUTER1")
    with subprocess.Popen([*router_js, "--count", "9"], env=env, stdout=subprocess.PIPE) as node:
        try:
            until(lambda: node.poll() is not None or complete())
            market.restart(lambda: (rotate(), rotate()))
            notices = issue(market, 2, "M")
            printed = [json.loads(line) for line in node.communicate(timeout=120)[0].splitlines()]
        finally:
            node.kill()
    assert node.returncode == 0
    assert [each["notice"] for each in printed] == notices
    assert printed[0]["after"] == [{"quantity": 10, "price": "47000"}]
    assert complete()


def test_javascript_tries_again_after_an_internal_error(market, router_js, monkeypatch):
    def failing_once(function):
        def call(*arguments):
            if function not in failed:
                failed.add(function)
                raise RuntimeError("a passing fault")
            return function(*arguments)

        return call

    failed, notices = set(), issue(market, 1)
    monkeypatch.setattr(feed, "entry_page", failing_once(feed.entry_page))
    monkeypatch.setattr(marks, "_addressed", failing_once(marks._addressed))
    done = run([*router_js, "--count", "1"], market)
    assert (done.returncode, len(failed), [json.loads(done.stdout)["notice"]]) == (0, 2, notices)
    assert not list(Linkage(market["ROUTER1"]).notices(pending=True))


def test_javascript_follows_a_rotation_only_if_both_keys_signed_it(router_js):
    old, new, stranger = (Signer("errata.test", Ed25519PrivateKey.generate()) for _ in range(3))
    text = split_note(sign_rotation(old, new, 7))[0]
    signers = ([old, new], [old], [new], [stranger, new])
    notes = [join_note(text, [each.signature(text) for each in group]) for group in signers]
    notes += [sign_rotation(stranger, new, 7), sign_rotation(new, old, 7)]
    script = """import { parseVerifierKey, successor } from "./ledger.js";
        const [, key, ...notes] = process.argv;
        for (const note of notes) console.log(successor(parseVerifierKey(key), Buffer.from(note)).text);"""
    command = ["node", "--input-type=module", "-e", script, old.verifier.vkey, *notes]
    keys = subprocess.check_output(command, cwd=router_js[1].parent, text=True, timeout=120).split()
    assert keys == [new.verifier.vkey] + [old.verifier.vkey] * 5


def resize(page):
    page.checkpoint = page.checkpoint.replace(b"\n", b"\n1", 1)


@pytest.mark.parametrize(
    ("change", "error"),
    [(forge, "is not in the ledger"), (resize, "not signed"), (lambda page: page.entries.pop(0), "hidden")],
)
def test_javascript_stops_at_a_lie(market, router_js, monkeypatch, change, error):
    issue(market, 2)
    tamper(monkeypatch, change)
    done = run(router_js, market)
    assert (done.returncode, done.stdout) == (1, "")
    assert error in done.stderr
