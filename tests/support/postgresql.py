"""Temporary PostgreSQL clusters, from the installed binaries. By default they listen only on a socket of their own."""

import atexit
import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psycopg
import pytest

from gateway.store.database import Database
from gateway.store.schema import migrate
from tests.support.waiting import eventually

# Killing a process loses nothing that it has written, so no test here depends on fsync.
SETTINGS = "listen_addresses = ''\nfsync = off\nshared_buffers = 32MB\nmax_connections = 200\nwal_keep_size = 256MB\n"


def binaries():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if found := (debian[-1] if debian else shutil.which("initdb")):
        return Path(found).resolve().parent
    why = "needs PostgreSQL's server binaries (on Debian: apt install postgresql)"
    if os.environ.get("ERRATA_TEST_STORE") == "postgresql":
        pytest.fail(f"ERRATA_TEST_STORE=postgresql {why}")
    pytest.skip(why)


def _unprivileged(*command):
    """PostgreSQL refuses to run as root. Popen's own `user` takes a full fork, which gRPC's threads do not survive."""
    if os.geteuid():
        return command
    nobody = pwd.getpwnam("nobody")
    become = ["setpriv", f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}", "--clear-groups"]
    # For TLS, libpq looks in the home folder, and root's is closed to it.
    return [*become, "env", f"HOME={nobody.pw_dir}", *command]


class Cluster:
    """`settings` are for this server alone. A standby reaches its primary `by` a URL, or else by its socket."""

    def __init__(self, standby_of=None, by=None, **settings):
        self.bin = binaries()
        # Not under pytest's folder: that is closed to other users, and too deep for a socket's name.
        self.folder = Path(tempfile.mkdtemp(prefix="errata-pg-"))
        self.data = self.folder / "data"
        self.process, self._settings = None, settings
        self._numbers = itertools.count()
        self._has_template = False
        atexit.register(self.close)
        if os.geteuid() == 0:
            shutil.chown(self.folder, "nobody")
        if standby_of:
            self._run(
                "pg_basebackup", "-d", by or standby_of.url("postgres"), "-D", self.data, "-R", "-N", "-c", "fast"
            )
        else:
            self._run("initdb", "-D", self.data, "-U", "errata", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")
            with (self.data / "postgresql.conf").open("a") as config:
                config.write(SETTINGS)
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def url(self, name, *others):
        hosts = ",".join(str(each.folder) for each in (self, *others))
        return f"postgresql://errata@/{name}?host={hosts}&port=5432"

    def sql(self, statement, database="postgres"):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, *, empty=False):
        """Its URL. Unless `empty`, it has the schema already."""
        if not empty and not self._has_template:
            self.sql("CREATE DATABASE migrated")
            with Database(self.url("migrated")) as database:
                migrate(database)
            self._has_template = True
        name = f"ledger{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name} TEMPLATE {'template0' if empty else 'migrated'}")
        return self.url(name)

    def drop(self, url):
        self.sql(f"DROP DATABASE {name_in(url)} WITH (FORCE)")

    def set(self, name, value):
        self.sql(f"ALTER SYSTEM SET {name} = '{value}'")
        self.sql("SELECT pg_reload_conf()")

    def require_standby(self):
        self.set("synchronous_standby_names", "*")
        eventually(lambda: self.sql("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"))

    def promote(self):
        self.sql("SELECT pg_promote()")

    def start(self):
        settings = [f"--{name}={value}" for name, value in self._settings.items()]
        command = _unprivileged(self.bin / "postgres", "-D", self.data, "-k", self.folder, "-p", "5432", *settings)
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)
        eventually(self._is_up)

    def stop(self, how=signal.SIGINT):
        """SIGINT is a fast shutdown. SIGQUIT is an immediate one, which needs crash recovery."""
        self.process.send_signal(how)
        self.process.wait(60)

    def kill(self):
        """SIGKILL for the postmaster and all of its children, as when the host dies."""
        self.process.send_signal(signal.SIGSTOP)
        for child in self._children():
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
        self.stop(signal.SIGKILL)

    def fill_disk(self):
        """The kernel refuses its every write to a file. It cannot write its WAL, panics, and cannot recover."""
        for pid in (self.process.pid, *self._children()):
            subprocess.run(_unprivileged("prlimit", f"--pid={pid}", "--fsize=0"), capture_output=True)
        self.process.wait(60)

    def close(self):
        if self.process and self.process.poll() is None:
            self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _children(self):
        pid = self.process.pid
        return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]

    def _is_up(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()[-2000:]
        try:
            return self.sql("SELECT 1")
        except psycopg.OperationalError:
            time.sleep(0.05)

    def _run(self, program, *arguments):
        done = subprocess.run(_unprivileged(self.bin / program, *arguments), capture_output=True, cwd=self.folder)
        assert done.returncode == 0, done.stderr.decode()


def name_in(url):
    return psycopg.conninfo.conninfo_to_dict(url)["dbname"]


@cache
def shared_cluster():
    """One for each test process. A test that stops or kills a cluster makes its own."""
    return Cluster()
