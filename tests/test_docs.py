"""The manual names only commands, options and pages that exist."""

import json
import re
import shlex
from functools import cache
from pathlib import Path

import pytest

from gateway.cli.root import load
from gateway.cli.table import COMMANDS
from gateway.rules.ruling import Outcome
from gateway.rules.trade import Side
from gateway.v1 import event_service_pb2
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.firm_notices import Told, statements
from tests.support.cli import errata
from tests.support.manual import DOCS, blocks, names_in, table_rows

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "deploy/RUNBOOK.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/*/*.md")),
]

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@cache
def top_commands():
    return {name: load(name) for name in COMMANDS}


def faults_in(line):
    line = re.sub(r'"[^"]*"', "TEXT", line)
    words, commands, options = line.split(), top_commands(), ["--version", "--install-completion"]
    while commands and words and re.fullmatch(r"[a-z][a-z-]*", words[0]):
        if (command := commands.get(name := words.pop(0))) is None:
            return [name]
        commands, options = getattr(command, "commands", None), [o for each in command.params for o in each.opts]
    return [each for each in re.findall(r"(?<= )--[a-z-]+", line) if each not in [*options, "--help"]]


@every_page
def test_every_command_and_option_exists(page):
    lines = re.findall(r"(?:^[ $]*|`)errata ([^`\n|$]+)", page.read_text().replace("\\\n", " "), re.MULTILINE)
    assert {line: faults for line in lines if (faults := faults_in(line))} == {}


def test_a_wrong_command_or_option_would_be_noticed():
    assert (faults_in("event shout SME-1"), faults_in("event rule SME-1 --dry-run --wet")) == (["shout"], ["--wet"])


@every_page
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_leads_to_every_page():
    linked = {ROOT / path for path in re.findall(r"\]\(([^)#]+\.md)", PAGES[0].read_text())}
    assert linked == set(PAGES[1:])


def test_the_readmes_review_runs_as_printed_and_gives_the_worked_ruling():
    (command,) = re.findall(r"```sh\nerrata (.*?)```", PAGES[0].read_text(), re.DOTALL)
    (worked,) = blocks("concepts.md", "text")
    assert worked in errata(*shlex.split(command.replace("\\\n", " ")), cwd=ROOT).stdout


def test_every_outcome_is_explained():
    assert names_in(*(row[0] for row in table_rows("concepts.md", "Outcomes"))) == set(Outcome)


def test_the_order_of_an_events_rpcs_names_what_the_protos_have():
    section = re.search(
        r"## The order of an event's RPCs(.*?)\n#", (DOCS / "integrator/integration.md").read_text(), re.DOTALL
    )[1]
    protos = [event_service_pb2.DESCRIPTOR, *event_service_pb2.DESCRIPTOR.dependencies]
    messages = [message for proto in protos for message in proto.message_types_by_name.values()]
    known = {each.name for message in messages for each in (message, *message.fields)}
    assert names_in(section) <= known | set(protos[0].services_by_name["EventService"].methods_by_name)


def test_a_firms_receipt_has_the_documented_keys():
    ruling = Ruling(ground="GROUND_OBVIOUS", outcome="OUTCOME_STANDS")
    (statement,) = statements([Told(1, Side.BUYER, ruling)], bytes(32)).values()
    documented = names_in(*(row[0] for row in table_rows("regulator/formats.md", "A firm's receipt")))
    assert {*json.loads(statement.with_proof(b"")), *json.loads(statement.text)} == documented
