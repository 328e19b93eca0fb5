"""The demo's gateway: errata serve, as a process of its own on loopback."""

import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from gateway.errors import ErrataError
from gateway.server.setup import create_home


@dataclass(frozen=True)
class Stage:
    folder: Path
    address: str
    process_id: int

    @property
    def home(self) -> Path:
        return self.folder / "home"

    def profile(self, name: str) -> Path:
        return self.folder / "profiles" / name


@contextmanager
def staged(folder: Path, keep: bool) -> Iterator[Stage]:
    """With `keep`, the gateway outlives this process, unless the block fails."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    home, log = create_home(folder / "home", address=address).path, folder / "gateway.log"
    command = [sys.executable, "-P", "-m", "gateway", "serve", str(home.absolute())]
    with log.open("wb") as errors:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors, start_new_session=keep
        )
    stop = True
    try:
        if process.stdout is None or not process.stdout.readline():
            raise ErrataError(f"the demo's gateway did not start:\n{log.read_text('utf-8', 'replace')}")
        (folder / "gateway.pid").write_text(f"{process.pid}\n", "ascii")
        yield Stage(folder, address, process.pid)
        stop = not keep
    finally:
        if stop:
            process.terminate()
            process.communicate()
            (folder / "gateway.pid").unlink(missing_ok=True)
