"""No container engine is needed: the commands in each file are run as written, with this host's paths and ports."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml

from gateway.client.client import Client
from gateway.client.roster import Roster
from tests.support.cli import errata
from tests.support.postgresql import Cluster
from tests.support.stores import init_options, new_database
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SECRET = "a passphrase for this test alone"
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", "")
UNIT = (ROOT / "deploy/errata.service").read_text()


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


@pytest.fixture
def serve():
    """Runs a command on free ports of the loopback interface. At the end SIGTERM must drain it cleanly."""
    processes = []

    def start(command, env):
        command = [re.sub(r"^[\d.]+:\d+$", "127.0.0.1:0", word) for word in command]
        processes.append(subprocess.Popen([*command, "--json"], env=env, stdout=subprocess.PIPE))
        return json.loads(processes[-1].stdout.readline())

    yield start
    for process in processes:
        process.terminate()
        process.communicate(timeout=60)
    assert [process.returncode for process in processes] == [0] * len(processes)


def test_the_image_runs_as_no_root_and_is_sent_all_that_it_copies():
    assert int(instruction("USER")[-1]) > 0
    sent = re.findall(r"^!(.*)", (ROOT / "deploy/Dockerfile.dockerignore").read_text(), re.MULTILINE)
    copied = [name for line in instruction("COPY") if "--from" not in line for name in line.split()[:-1]]
    assert sorted(copied) == sorted(sent)
    assert all((ROOT / name).exists() for name in copied)


def test_the_compose_files_commands_make_two_gateways_with_one_ledger(tmp_path, serve):
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    env = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "ERRATA_KEY_PASSPHRASE": SECRET}
    database = shlex.quote(new_database("postgresql"))

    def here(service, word):
        for volume, mounted in (each.split(":") for each in services[service]["volumes"]):
            word = word.replace(mounted, str(tmp_path / volume))
        return word.replace("postgresql://errata@postgres/errata", database)

    for _ in range(2):
        init = services["init"]["entrypoint"] + services["init"]["command"]
        subprocess.run([here("init", word) for word in init], env=env, check=True, capture_output=True)
    command = json.loads(instruction("ENTRYPOINT")[0]) + json.loads(instruction("CMD")[0])
    first, second = (serve([here(name, word) for word in command], env) for name in ("gateway-1", "gateway-2"))

    for gateway in (first, second):
        check = json.loads(instruction("HEALTHCHECK")[0].partition("CMD")[2])
        subprocess.run([word.replace("127.0.0.1:9464", gateway["metrics"]) for word in check], env=env, check=True)
    with Client(tmp_path / "gateway-1/home/operator", first["address"]) as operator:
        profile = Roster(operator).enroll("XCBO", "exchange", tmp_path / "XCBO")
    with Client(profile, second["address"]) as exchange:
        assert Roster(exchange).get().caller == "XCBO"


def test_the_units_command_serves_a_home_with_encrypted_keys(tmp_path, serve):
    (tmp_path / "passphrase").write_text(SECRET + "\n")
    unit = UNIT.replace("/opt/errata/bin", str(BIN)).replace("/var/lib/errata", str(tmp_path))
    env = dict(re.findall(r"^Environment=(\w+)=(.*)", unit.replace("%d", str(tmp_path)), re.MULTILINE))
    errata("init", tmp_path / "home", "--address", "127.0.0.1:0", *init_options(), env=env)
    assert "ENCRYPTED" in (tmp_path / "home/ledger.key").read_text()

    gateway = serve(re.search(r"^ExecStart=(.*)", unit, re.MULTILINE)[1].split(), env)

    with Client(tmp_path / "home/operator", gateway["address"]) as operator:
        assert operator.checkpoint()[1] == (tmp_path / "home/checkpoint").read_bytes()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    (unit := tmp_path / "errata.service").write_text(UNIT.replace("/opt/errata/bin", str(BIN)))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "errata" in line]) == (0, [])


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_git_ignores_what_the_runbook_leaves_in_deploy(tmp_path):
    shipped = [".gitignore", "Dockerfile", "Dockerfile.dockerignore", "RUNBOOK.md", "compose.yaml", "errata.service"]
    for name in shipped:
        shutil.copy(ROOT / "deploy" / name, tmp_path)
    for name in (".env", "operator/signing.key", "XCBO/tls.key", "backup/ledger.db"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    listing = "git init --quiet && git ls-files --others --exclude-standard"
    assert subprocess.check_output(listing, shell=True, cwd=tmp_path, text=True).split() == shipped


def test_after_the_runbooks_failover_no_commit_is_acknowledged_from_one_disk():
    def add_standby(primary, name):
        """Step by step, in the runbook's own words."""
        section = (
            (ROOT / "deploy/RUNBOOK.md").read_text().partition("## Add a synchronous standby")[2].split("\n## ")[0]
        )
        for command in re.findall(r"`((?:ALTER|SELECT pg_reload|pg_basebackup)[^`]*)`", section):
            if command.startswith("pg_basebackup"):
                standby = Cluster(primary, f"{primary.url('postgres')}&application_name={name}")
            else:
                primary.sql(command)
        eventually(lambda: primary.sql("SELECT sync_state FROM pg_stat_replication") == [("quorum",)])
        return standby

    with Cluster() as first, add_standby(first, "db2") as second, ThreadPoolExecutor() as threads:
        first.kill()
        second.promote()
        commit = threads.submit(second.sql, "CREATE TABLE after_the_failover ()")
        eventually(lambda: commit.done() or second.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'"))
        assert not commit.done()
        with add_standby(second, "db1"):
            commit.result(60)
