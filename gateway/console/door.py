"""Who may use the console. It holds a signing key, so each request must show where it comes from."""

import secrets
from dataclasses import dataclass
from hmac import compare_digest
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from flask import Response, abort, request, session

from gateway.errors import BadInput
from gateway.pki.keys import load_file
from gateway.wire.values import check_official

SECRET_HEADER, OFFICIAL_HEADER = "X-Errata-Proxy-Secret", "X-Errata-Official"
SECRET_LENGTH_MIN = 32

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Proxy:
    """The exchange's own sign-on proxy, which vouches for each request's Official."""

    origin: str
    secret: str

    @staticmethod
    def of(url: str, secret_file: Path) -> "Proxy":
        try:
            parts = urlsplit(url.lower())
            is_site = parts.scheme == "https" and parts.hostname and parts.port != 0 and "@" not in parts.netloc
        except ValueError:
            is_site = False
        if not is_site or parts.path.strip("/") or parts.query or parts.fragment:
            raise BadInput(f"--behind: {url!r} is not a whole site's address, such as https://errata.example.com")
        secret = load_file(secret_file, 1000).decode("ascii", "replace").strip()
        if len(secret) < SECRET_LENGTH_MIN or not (secret.isascii() and secret.isprintable()):
            raise BadInput(f"{secret_file} must hold one line of at least {SECRET_LENGTH_MIN} random ASCII characters")
        return Proxy(f"https://{parts.netloc.removesuffix(':443')}", secret)


class Door:
    def __init__(self, official: str, proxy: Proxy | None) -> None:
        self.token, self.proxy, self._official = secrets.token_urlsafe(32), proxy, official

    def admit(self) -> str:
        """The request's Official."""
        origin = self.proxy.origin if self.proxy else f"http://{request.host}"
        # Another site's name can be pointed at this machine, and its pages would then be of our origin.
        if not (origin == f"https://{request.host}" if self.proxy else is_loopback(urlsplit(origin).hostname or "")):
            abort(421, "The console does not answer to that name.")
        if request.method not in ("GET", "HEAD") and request.origin != origin:
            abort(403, "That request came from another site, so nothing was done.")
        return _vouched_for(self.proxy) if self.proxy else self._by_token()

    def _by_token(self) -> str:
        if _is_same(request.args.get("token", ""), self.token):
            session.setdefault("official", self._official)
        if "official" not in session:
            abort(401, "Open the address that errata console printed when it started. It holds the token.")
        return str(session["official"])


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def guarded(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response


def _vouched_for(proxy: Proxy) -> str:
    if not _is_same(request.headers.get(SECRET_HEADER, ""), proxy.secret):
        abort(401, "That request did not come through the sign-on proxy.")
    try:
        # WSGI reads every header as Latin-1.
        official = request.headers.get(OFFICIAL_HEADER, "").encode("latin-1").decode()
        check_official(official)
    except ValueError as error:
        abort(401, f"The sign-on proxy named nobody who can act, in {OFFICIAL_HEADER}: {error}.")
    return official


def _is_same(given: str, secret: str) -> bool:
    return compare_digest(given.encode(), secret.encode())
