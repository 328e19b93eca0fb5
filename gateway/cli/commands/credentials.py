"""errata encrypt-keys, errata renew, errata rotate-ledger-key, errata rotate-authority."""

import time
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.commands.serve import HomeDir
from gateway.cli.output import Json, report
from gateway.errors import BadInput
from gateway.pki.certificates import fingerprints, load_certificate
from gateway.pki.keys import rewrite_keys

app = typer.Typer()


@app.command("encrypt-keys")
def encrypt_keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A gateway's home, or a profile.")],
    remove: Annotated[bool, typer.Option("--remove", help="Decrypt them instead.")] = False,
    as_json: Json = False,
) -> None:
    """Encrypt a folder's keys with the passphrase in ERRATA_KEY_PASSPHRASE_FILE or ERRATA_KEY_PASSPHRASE."""
    names = [path.name for path in rewrite_keys(folder, encrypted=not remove)]
    done = f"{'Decrypted' if remove else 'Encrypted'} {' and '.join(names)} in {folder}."
    report(as_json, {"keys": names, "encrypted": not remove}, done)


@app.command()
def renew(
    home: HomeDir,
    certificate: Annotated[Path, typer.Argument(metavar="FILE", help="A participant's tls.pem, which is replaced.")],
    as_json: Json = False,
) -> None:
    """Renew a participant's certificate, for the same name and key."""
    from gateway.engine.authorities import Authorities
    from gateway.engine.home import Home

    files = Authorities.load(Home.load(home)).renew(certificate)
    end = load_certificate(certificate).not_valid_after_utc
    report(
        as_json,
        {"expires": end.isoformat(), "files": list(map(str, files))},
        f"Renewed {certificate} until {end:%Y-%m-%d}.",
        *(f"The authority has changed, so the profile needs {each} as well." for each in files[1:]),
    )


@app.command("rotate-ledger-key")
def rotate(home: HomeDir, as_json: Json = False) -> None:
    """Give the ledger a new key, by an entry that both keys sign. With SQLite, stop the gateway first."""
    from gateway.engine.home import LEDGER_KEY, VERIFIER_KEY, Home
    from gateway.engine.ledger_key import rotate_ledger_key

    rotation = rotate_ledger_key(Home.load(home), time.time_ns())
    report(
        as_json,
        {"entry": rotation.size, "verifier_key": rotation.new.vkey, "old_verifier_key": rotation.old.vkey},
        f"From entry {rotation.size:,} the ledger's key is {rotation.new.vkey}",
        f"Copy {LEDGER_KEY} and {VERIFIER_KEY} to any other homes, start each gateway again, and take a new backup.",
    )


@app.command("rotate-authority")
def rotate_authority(
    home: HomeDir,
    retire: Annotated[bool, typer.Option("--retire", help="End the overlap, and destroy the old key.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Retire it though some have not moved.")] = False,
    as_json: Json = False,
) -> None:
    """Make a new certificate authority, trusted beside the old one. Run again, it lists who has yet to move."""
    from gateway.engine import authorities
    from gateway.engine.home import Home

    if force and not retire:
        raise BadInput("--force goes with --retire")
    loaded = Home.load(home)
    now = authorities.retire(loaded, force=force) if retire else authorities.begin_rotation(loaded)
    new, *old = fingerprints(now.pem)
    left = [] if retire else authorities.yet_to_move(loaded, now)
    if retire:
        lines = [
            f"The only authority is now {new}.",
            "Do the same in any other homes, start each gateway again, and take a new backup.",
            "A profile trusts the old one until it next runs errata keys renew.",
        ]
    else:
        lines = [f"The new authority is {new}, and the old one {old[0]}."]
        if left:
            lines += [
                f"Copy {authorities.NEXT_KEY} and {authorities.NEXT} to any other homes, and start each gateway again.",
                f"Then these must run errata keys renew: {', '.join(left)}.",
            ]
        else:
            lines.append(f"Everyone has moved. Finish with: errata rotate-authority {home} --retire")
    report(as_json, {"authority": new, "old_authority": old[0] if old else None, "yet_to_move": left}, *lines)
