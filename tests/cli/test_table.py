import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import pytest
from typer.main import get_group

from gateway import cli
from gateway.cli.root import load
from gateway.cli.table import COMMANDS, SECTIONS, Command
from tests.support.cli import errata

_LOADED = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from gateway.cli.main import main
main()
"""


def loaded_by(*arguments):
    done = subprocess.run([sys.executable, "-c", _LOADED, *arguments], capture_output=True, text=True, check=True)
    return done.stderr.split()


def test_the_table_leads_to_every_command_that_is_declared():
    grouped = {module for entry in COMMANDS.values() if not isinstance(entry, Command) for module in entry.modules}
    for found in walk_packages(cli.__path__, "gateway.cli."):
        module, app = found.name.removeprefix("gateway.cli."), getattr(import_module(found.name), "app", None)
        if app and module not in ("root", *grouped):
            assert {COMMANDS[name].module for name in get_group(app).commands} == {module}
    assert [load(name).name for name in COMMANDS] == list(COMMANDS)


def test_help_lists_every_command_under_its_users_and_loads_none():
    listed = errata("--help").stdout
    for users, commands in SECTIONS.items():
        section = listed.partition(f"\n{users}:")[2].partition("\n\n")[0]
        assert all(f"\n  {name} " in section for name in commands)
    assert errata(status=2).stderr == listed
    assert not [name for name in loaded_by("--help") if name.startswith(("grpc", "numpy", "gateway.cli.commands"))]


def test_a_command_loads_only_its_own_module():
    loaded = [name for name in loaded_by("measure", "--help") if name.startswith("gateway.cli.commands.")]
    assert loaded == ["gateway.cli.commands.review"]
    assert not {"polars", "sqlalchemy"}.intersection(loaded_by("event", "status", "--help"))


def test_a_misspelt_command_gets_a_suggestion():
    assert "'review'" in errata("reveiw", status=2).stderr


def test_the_version_is_the_packages():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert errata("--version").stdout == f"errata {project['version']}\n"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("rul", ["rulebook", "rulings"]),
        ("event sh", ["share"]),
        ("event rule SME-1 --pro", ["--provider", "--profile"]),
    ],
)
def test_a_shell_can_complete(typed, offered):
    env = {"_ERRATA_COMPLETE": "complete_bash", "COMP_WORDS": f"errata {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert errata(env=env).stdout.split() == offered


def test_only_a_command_that_records_who_acted_takes_an_official():
    options = {name: {each.name for each in load("event").commands[name].params} for name in ("accept", "status")}
    assert options["accept"] - options["status"] == {"proposal", "official"}
    assert {"profile", "address"} < options["status"]
