"""A network namespace of one test's own, in which each link has an address that nftables can cut off."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import wraps
from pathlib import Path

import pytest

# Set for the run inside: the namespace that the test came from.
_OUTSIDE = "ERRATA_TEST_OUTER_NETWORK"


def _namespace():
    return str(Path("/proc/self/ns/net").readlink())


def _is_inside():
    return os.environ.get(_OUTSIDE) not in (None, _namespace())


def in_its_own_network(test):
    """Runs pytest again for this one test, in a new namespace. Every process in it ends with it."""

    @wraps(test)
    def run(*arguments, **fixtures):
        if _is_inside():
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            return test(*arguments, **fixtures)
        unshare = ["unshare", "--net", "--pid", "--kill-child", "--mount-proc"]
        if not all(map(shutil.which, ("unshare", "ip", "nft"))) or subprocess.run([*unshare, "true"]).returncode:
            pytest.skip("needs root, and on Debian: apt install iproute2 nftables")
        name = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
        inside = [sys.executable, "-m", "pytest", name, "-qrP", "--basetemp", fixtures["tmp_path"] / "inside"]
        # A shell is the first process, since that one must collect orphans.
        command = [*unshare, "sh", "-c", '"$@"; exit $?', "sh", *inside]
        env = os.environ | {_OUTSIDE: _namespace()}
        done = subprocess.run(command, env=env, cwd=Path(__file__).parents[2], capture_output=True, text=True)
        assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout[-20_000:] + done.stderr[-2000:]
        print("", *(line for line in done.stdout.splitlines() if line.startswith("figures:")), sep="\n")
        return None

    return run


@contextmanager
def partitioned(address, *, answers_only=False):
    """Drops every packet to or from `address`, or only those from it. They are lost on arrival: no sender is told."""
    drops = [f"ip {end} {address} counter drop" for end in (["saddr"] if answers_only else ["saddr", "daddr"])]
    chain = "; ".join(["type filter hook input priority 0", *drops])
    _nft(f"table ip partition {{ chain arriving {{ {chain}; }}; }}")
    try:
        yield
        assert _nft("list table ip partition").count("packets 0 ") < len(drops), f"nothing used {address}"
    finally:
        _nft("delete table ip partition")


def _nft(script):
    assert _is_inside(), "firewall rules belong in the test's own namespace"
    return subprocess.run(["nft", "-f", "-"], input=script + "\n", capture_output=True, text=True, check=True).stdout
