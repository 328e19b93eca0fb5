"""A gateway's folder: its configuration, its keys and, by default, its database."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gateway.errors import BadInput
from gateway.pki.certificates import Authority, load_certificate
from gateway.pki.keys import load_file, load_signing_key, load_tls_key, save_file
from gateway.store.database import Database, sqlite_path, sqlite_url
from gateway.store.log import Log
from gateway.store.rotations import read_key_chain
from gateway.store.schema import migrate
from ledger.errors import Malformed
from ledger.note import Signer, Verifier

CONFIG = "gateway.json"
LEDGER_KEY = "ledger.key"
# Only while a rotation is unfinished.
NEXT_LEDGER_KEY = "ledger.next.key"
VERIFIER_KEY = "ledger.vkey"
CHECKPOINT = "checkpoint"
AUTHORITY_KEY = "ca.key"
AUTHORITY = "ca.pem"
DATABASE = "ledger.db"
OPERATOR = "operator"


@dataclass(frozen=True)
class Home:
    path: Path
    origin: str
    listen: str
    # The names in the gateway's certificate, for clients that check the host.
    hosts: tuple[str, ...] = ()
    # None: an SQLite file in this folder, wherever the folder is moved.
    database: str | None = field(default=None, repr=False)
    # Those that differ from the defaults.
    limits: Mapping[str, object] = field(default_factory=dict)

    @staticmethod
    def load(path: Path) -> "Home":
        if not (path / CONFIG).is_file():
            raise BadInput(f"{path} is not a gateway's home; make one with: errata init {path}")
        try:
            config = json.loads(load_file(path / CONFIG))
            hosts, limits = tuple(config["hosts"]), dict(config.get("limits", {}))
            database = config["database"] or _stray_database(path)
            home = Home(path, config["origin"], config["listen"], hosts, database, limits)
            if not all(isinstance(each, str) for each in (home.origin, home.listen, home.database_url, *hosts)):
                raise ValueError("the origin, addresses and database must be strings")
            return home
        except (ValueError, KeyError, TypeError) as error:
            raise BadInput(f"{path / CONFIG} is damaged: {type(error).__name__}: {error}") from None

    def save(self) -> None:
        config = {"origin": self.origin, "listen": self.listen, "hosts": self.hosts, "database": self.database}
        text = json.dumps({**config, "limits": dict(self.limits)}, indent=2)
        # A database URL can hold a password.
        save_file(self.path / CONFIG, text.encode() + b"\n", mode=0o600)

    @property
    def database_url(self) -> str:
        return self.database or sqlite_url(self.path / DATABASE)

    def signer(self, name: str = LEDGER_KEY) -> Signer:
        return Signer(self.origin, load_signing_key(self.path / name))

    def verifier(self) -> Verifier:
        """Needs no passphrase."""
        try:
            return Verifier.parse(load_file(self.path / VERIFIER_KEY).decode(errors="replace"))
        except Malformed as error:
            raise BadInput(f"{self.path / VERIFIER_KEY} is damaged: {error}") from None

    def authority(self) -> Authority:
        return Authority(load_tls_key(self.path / AUTHORITY_KEY), load_certificate(self.path / AUTHORITY))

    def open_log(self) -> Log:
        """The caller closes its database."""
        signer = self.signer()
        database = Database(self.database_url)
        try:
            migrate(database)
            if (self.path / NEXT_LEDGER_KEY).exists():
                staged = self.signer(NEXT_LEDGER_KEY)
                with database.reading() as db:
                    if read_key_chain(db, signer.verifier).current == staged.verifier:
                        signer = staged
            return Log(database, signer, self.path / CHECKPOINT)
        except BaseException:
            database.close()
            raise


def _stray_database(path: Path) -> str | None:
    """The first release read `?` and `%` in a home's path as a URL's, and so made the database somewhere else."""
    own = (path / DATABASE).absolute()
    stray = sqlite_path(f"sqlite:///{own}")
    return sqlite_url(stray) if not own.exists() and stray.is_file() else None


@contextmanager
def new_folder(path: Path) -> Iterator[None]:
    """A private folder. If the block fails, it is left as it was."""
    existed = path.exists()
    if existed and (not path.is_dir() or any(path.iterdir())):
        raise BadInput(f"{path} exists and is not an empty folder")
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make {path}: {error.strerror}") from None
    try:
        yield
    except BaseException:
        for child in [*path.iterdir()] if existed else [path]:
            shutil.rmtree(child) if child.is_dir() else child.unlink()
        raise
