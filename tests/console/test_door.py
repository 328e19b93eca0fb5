"""Who gets in: by the token on loopback, and by a real nginx for a shared desk."""

import json
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from gateway.client import BadInput
from gateway.console.app import UPLOAD_BYTES_MAX
from gateway.console.door import OFFICIAL_HEADER, SECRET_HEADER, Proxy
from gateway.pki.keys import private_pem
from gateway.v1.command_pb2 import Command
from gateway.v1.event_service_pb2 import DeclineEventRequest
from tests.support.cli import errata
from tests.support.consoles import Fetcher
from tests.support.waiting import eventually

SECRET = "s" * 32
OPENING = "/acts/open_event", {"reason": "A runaway seller"}


def test_nothing_is_shown_or_done_without_the_token_the_host_and_the_origin(market, consoles):
    web, size = Fetcher(console := consoles("XCBO")), market.size
    for path in (
        "/",
        "/?token=wrong",
        "/?token=%C3%A9",
        "/events",
        "/changes",
        "/receipts/1",
        "/jobs/x/file",
        "/nowhere",
    ):
        status, _, text = web.get(path, Cookie=None)
        assert (status, "XCBO" in text) == (401, False)
    forged = web.cookie.partition("=")[0] + "=" + Fetcher(consoles("ARCO")).cookie.partition("=")[2]
    assert web.get("/", Cookie=forged)[0] == 401
    for host in ("rebound.example", "127.0.0.1.example", "localhost.example:80", "[", "a@localhost"):
        assert web.get(console.url.partition(console.address)[2], Host=host)[0] == 421
    shown = web.post(*OPENING)
    for origin in (None, "null", "http://127.0.0.1:1", "http://other.example"):
        assert "another site" in web.post(*OPENING, Origin=origin)["fault"]
        assert "another site" in web.post(f"/jobs/{shown['id']}/confirm/1", Origin=origin)["fault"]
    assert web.get(f"/jobs/{shown['id']}/confirm/1")[0] == 405
    assert market.size == size

    _, headers, _ = web.get(console.url.partition(console.address)[2], Cookie=None)
    assert {"HttpOnly", "SameSite=Lax"} < set(headers["Set-Cookie"].split("; "))
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self'; style-src 'self';")
    assert headers["Cache-Control"] == "no-store"


def test_an_upload_past_the_limit_is_refused_unread(consoles):
    web = Fetcher(consoles("XCBO"))
    size = {"Content-Length": str(UPLOAD_BYTES_MAX + 1), "Content-Type": "multipart/form-data; boundary=x"}
    status, _, text = web.get("/acts/share", "POST", **size)
    assert (status, json.loads(text)["fault"]) == (413, "An upload may hold 1,000,000,000 bytes at most.")
    assert web.get("/acts/share", "POST", Cookie=None, **size)[0] == 401


def test_a_role_sees_only_its_own_pages_and_a_bad_address_says_why(market, consoles):
    router, exchange = Fetcher(consoles("ROUTER1")), Fetcher(consoles("XCBO"))
    assert {router.get(path)[0] for path in ("/events", "/rulings", "/desk", "/fees", "/audit")} == {403}
    assert router.post(f"/jobs/{router.post(*OPENING).get('id')}/confirm/1")["state"] == "refused"
    for path, status, words in [
        ("/events/SME-9", 404, "SME-9"),
        ("/filings/F-1", 404, "F-1"),
        ("/rulings/3", 404, "no such page"),
        ("/rulings?start=yesterday", 400, "is not a date"),
        ("/rulings?skip=-1", 400, "-1"),
        ("/notices?page=junk", 400, "page token"),
        ("/audit", 403, "regulator"),
    ]:
        found, _, text = exchange.get(path)
        assert (found, words in text) == (status, True), (path, text[-900:])


def test_it_leaves_loopback_only_behind_a_proxy(market, consoles, tmp_path):
    assert "only with --behind" in errata("console", "--listen=0.0.0.0:0", env=market.env("XCBO"), status=2).stderr
    with pytest.raises(BadInput, match="cannot listen"):
        consoles("XCBO", consoles("XCBO").address)
    (secret := tmp_path / "secret").write_text("short\n")
    with pytest.raises(BadInput, match="at least 32"):
        Proxy.of("https://desk.example", secret)
    for url in (
        "http://desk.example",
        "https://desk.example/errata",
        "https://desk.example:x",
        "https://",
        "https://[",
    ):
        with pytest.raises(BadInput, match="whole site"):
            Proxy.of(url, secret)


def test_behind_nginx_each_act_is_in_the_name_that_signed_on(market, consoles, at, tmp_path):
    if not (nginx := shutil.which("nginx")):
        pytest.skip("needs nginx")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "secret").write_text(SECRET + "\n")
    console = consoles("XCBO", proxy=Proxy.of(f"https://127.0.0.1:{port}", tmp_path / "secret"))
    profile = market["XCBO"].profile
    shutil.copy(profile.path / "tls.pem", tmp_path)
    (tmp_path / "tls.key").write_bytes(private_pem(profile.keys().tls))
    (tmp_path / "officials").write_text("day-desk:{PLAIN}one\nnight-desk:{PLAIN}two\n")
    (tmp_path / "secret.conf").write_text(f'proxy_set_header {SECRET_HEADER} "{SECRET}";')
    site = (Path(__file__).parents[2] / "deploy/console.nginx.conf").read_text()
    for old, new in {
        "/etc/errata/console": tmp_path,
        "443": f"127.0.0.1:{port}",
        "127.0.0.1:7480": console.address,
    }.items():
        site = site.replace(old, str(new), 1 if old == "443" else -1)
    places = "".join(
        f"{kind}_temp_path {tmp_path}/{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    whole = (
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} http {{ access_log off; {places} {site} }}"
    )
    (tmp_path / "nginx.conf").write_text(whole)

    with subprocess.Popen([nginx, "-e", tmp_path / "log", "-c", tmp_path / "nginx.conf"]) as proxy:
        try:
            eventually((tmp_path / "pid").exists)
            day, night = (
                at(
                    console,
                    ignore_https_errors=True,
                    http_credentials={"username": name, "password": password},
                    extra_http_headers={OFFICIAL_HEADER: "somebody-else"},
                )
                for name, password in (("day-desk", "one"), ("night-desk", "two"))
            )
            day.follow("Open an event")
            day.do("Open", reason="A runaway seller")
            night.follow("Share or decline")
            night.do("Decline")
            day.sees("declined", "#exchange-XCBO")
        finally:
            proxy.terminate()
    assert market.events("SEC").status("SME-1").event.opened.official == "day-desk"
    assert DeclineEventRequest.FromString(market.records(Command)[-1].request).official == "night-desk"

    direct = Fetcher(console)
    vouched = {
        "Host": f"127.0.0.1:{port}",
        "Origin": console.url[:-1],
        SECRET_HEADER: SECRET,
        OFFICIAL_HEADER: "day-desk",
    }
    assert direct.get("/", **vouched)[0] == 200
    assert direct.get("/", **vouched | {"Host": None})[0] == 421
    for wrong in ({SECRET_HEADER: None}, {SECRET_HEADER: "t" * 32}, {OFFICIAL_HEADER: None, "X_Errata_Official": "x"}):
        assert direct.get("/", **vouched | wrong)[0] == 401
    assert "proxy says who you are" in direct.post("/acts/change_official", {"official": "x"}, **vouched)["fault"]
    shown = direct.post(*OPENING, **vouched)
    assert (
        "lapsed" in direct.post(f"/jobs/{shown['id']}/confirm/1", **vouched | {OFFICIAL_HEADER: "night-desk"})["fault"]
    )
