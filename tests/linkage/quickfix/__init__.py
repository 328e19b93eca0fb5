"""A real QuickFIX initiator: Debian's library, with the dictionaries from its makers' source package."""

import fcntl
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from hashlib import sha256
from pathlib import Path

import pytest

SOURCE = Path(__file__).with_name("initiator.cpp")
# Debian leaves the dictionaries out. Nothing in this package is compiled.
DICTIONARIES = "quickfix==1.16.0 --hash=sha256:825aceb72cfd69c30fbbf5b380b66f464abe1fe3188374f13d8c9987dd8eb4e9"


class Initiator:
    """Its application appends each message that it is given to a file. It validates by QuickFIX's dictionary."""

    def __init__(self, folder, version, port, **settings):
        self.folder, self.process = folder, None
        folder.mkdir()
        self.settings = {
            **{
                "ConnectionType": "initiator",
                "BeginString": version,
                "SenderCompID": "BOOKS",
                "TargetCompID": "ERRATA",
            },
            **{"SocketConnectHost": "127.0.0.1", "SocketConnectPort": port, "HeartBtInt": 30, "ReconnectInterval": 1},
            **{"NonStopSession": "Y", "StartTime": "00:00:00", "EndTime": "00:00:00"},
            **{"FileStorePath": folder, "FileLogPath": folder, "UseDataDictionary": "Y"},
            "DataDictionary": _built() / f"{version.replace('.', '')}.xml",
        } | settings

    def start(self, dies_at=0):
        """It kills itself as its application is given the message `dies_at` of this run, before that is booked."""
        (config := self.folder / "settings").write_text(
            "[DEFAULT]\n" + "".join(f"{name}={value}\n" for name, value in self.settings.items()) + "[SESSION]\n"
        )
        command = [_built() / "initiator", config, self.folder / "booked", str(dies_at)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE)

    def log_out(self):
        self.process.communicate(timeout=60)
        assert self.process.returncode == 0

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.communicate()

    def booked(self):
        return _messages(self.folder / "booked")

    def traffic(self):
        """Both ways."""
        return [message for path in self.folder.glob("FIX*.messages.current.log") for message in _messages(path)]


def _messages(path):
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    pairs = ((field.split("=", 1) for field in line[line.index("8=FIX") :].split("\x01")[:-1]) for line in lines)
    return [{int(tag): value for tag, value in each} for each in pairs]


@cache
def _built():
    if not shutil.which("g++") or not Path("/usr/include/quickfix").is_dir():
        pytest.skip("needs Debian's g++, libquickfix-dev and libssl-dev")
    root = Path(tempfile.gettempdir()) / f"errata-quickfix-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    assert root.lstat().st_uid == os.getuid(), f"{root} belongs to another user"
    folder = root / sha256(SOURCE.read_bytes() + DICTIONARIES.encode()).hexdigest()[:16]
    with (root / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            _build(new := Path(tempfile.mkdtemp(dir=root)))
            new.rename(folder)
    return folder


def _build(folder):
    def run(*command):
        subprocess.run(command, cwd=folder, check=True, timeout=300)

    (folder / "wanted.txt").write_text(DICTIONARIES)
    run(sys.executable, "-m", "venv", "pip")
    run("pip/bin/python", "-m", "pip", "download", "--quiet", "--no-deps", "--no-binary=quickfix", "-r", "wanted.txt")
    with tarfile.open(next(folder.glob("quickfix-*.tar.gz"))) as package:
        for member in package:
            if member.name.endswith(("/spec/FIX42.xml", "/spec/FIX44.xml")):
                (folder / Path(member.name).name).write_bytes(package.extractfile(member).read())
    run("g++", "-std=c++14", "-w", "-DHAVE_SSL=1", SOURCE, "-o", "initiator", "-lquickfix", "-lssl", "-lcrypto")
