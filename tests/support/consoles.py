"""A console in the test's own process, and a person at it in a real Chromium."""

import json
import re
from contextlib import closing
from html import unescape
from http.client import HTTPConnection
from io import BytesIO
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect
from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from tests.support.waiting import eventually

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)
_UNFOLD = """form => {
    for (let fold = form; (fold = fold.parentElement.closest("details")); ) fold.open = true;
    for (const fold of form.querySelectorAll("details")) fold.open = true;
    return Object.fromEntries([...form.elements].map(field => [field.name, field.type]));
}"""


class Person:
    """Anything that the page logs, fetches from elsewhere or pops up is kept in `noise`."""

    def __init__(self, browser, url, **options):
        self.base, self.noise = "{0.scheme}://{0.netloc}".format(urlsplit(url)), []
        self.context = browser.new_context(**{"viewport": {"width": 1366, "height": 768}, **options})
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = page = self.context.new_page()
        page.on("pageerror", lambda error: self.noise.append(str(error)))
        page.on("dialog", lambda dialog: (self.noise.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Failed to load resource" in line.text or self.noise.append(line.text))
        page.on("request", lambda request: request.url.startswith(self.base) or self.noise.append(request.url))
        page.on("response", lambda response: response.status == 500 and self.noise.append(response.url))
        page.goto(url)
        self.dialog, self.main = page.locator("dialog"), page.locator("main")

    def go(self, path):
        return self.page.goto(self.base + path)

    def follow(self, link):
        with self.page.expect_navigation():
            self.page.get_by_role("link", name=link).first.click()

    def sees(self, text, where="main"):
        expect(self.page.locator(where)).to_contain_text(text)

    def begin(self, button, **fields):
        """Fills in the form that has this button, and presses it. Returns the form."""
        form = self.page.locator("form.act", has=self.page.locator("button", has_text=re.compile(f"^{button}")))
        form = self.page.locator(f'form[id="{form.first.get_attribute("id")}"]')
        self.page.wait_for_load_state()
        kinds = form.evaluate(_UNFOLD)
        for name, value in fields.items():
            field = form.locator(f'[name="{name}"]').first
            setters = {"file": field.set_input_files, "select-one": field.select_option, "checkbox": field.set_checked}
            setters.get(kinds[name], field.fill)(value)
        form.locator("> button").click()
        return form

    def shown(self):
        """What it is asked to confirm."""
        return self._read("dialog:has([data-confirm])")

    def confirm(self):
        """Returns what it is then told."""
        button = self.dialog.locator("[data-confirm]")
        # Playwright's own wait looks only twice a second.
        button.evaluate("async button => { while (button.disabled) await new Promise(go => setTimeout(go, 20)) }")
        button.click()
        return self.told()

    def told(self):
        return self._read("#said:not(:empty), dialog[open]:has(h2:text-is('Done'))")

    def _read(self, wanted):
        """In one step, since a message soon goes."""
        name, text = self.page.locator(f"{wanted}, #fault").evaluate("found => [found.id, found.innerText]")
        assert name != "fault", text
        return text

    def do(self, button, **fields):
        self.begin(button, **fields)
        self.shown()
        return self.confirm()

    def refused(self, button, field, **fields):
        """Returns the refusal, which must be beside `field`."""
        form = self.begin(button, **fields)
        expect(fault := form.locator(f'label:has([name="{field}"]) .fault' if field else "> .fault")).to_be_visible()
        return fault.inner_text()

    def download(self):
        with self.page.expect_download() as download:
            self.dialog.get_by_role("link", name="Download").click()
        path = download.value.path()
        self.dialog.get_by_role("button", name="Close").click()
        return path


class Fetcher:
    """Plain HTTP, as a script or a forged page would send it. It has opened the address with the token."""

    def __init__(self, console):
        self.address, self.cookie = console.address, ""
        if "token=" in console.url:
            self.cookie = self.get("/?" + urlsplit(console.url).query)[1]["Set-Cookie"].partition(";")[0]

    def get(self, path, method="GET", body=None, **headers):
        """The status, the headers and the text. A header that is None is left out."""
        given = {"Cookie": self.cookie, "Origin": f"http://{self.address}", **headers}
        with closing(HTTPConnection(self.address, timeout=PATIENCE_MS / 1000)) as connection:
            connection.request(method, path, body, {name: value for name, value in given.items() if value})
            response = connection.getresponse()
            return response.status, response.headers, response.read().decode(errors="replace")

    def settled(self, path, seconds=60):
        """Once its slow reads have ended."""

        def whole():
            got = self.get(path)
            return not re.search("Working out|working…|aria-busy", got[2]) and got

        return eventually(whole, seconds)

    def post(self, path, fields=None, **headers):
        """Follows an act's step to its end. A field that is a Path is uploaded."""
        files = {
            k: FileStorage(BytesIO(v.read_bytes()), v.name) for k, v in (fields or {}).items() if isinstance(v, Path)
        }
        boundary, body = encode_multipart({**(fields or {}), **files})
        kind = {"Content-Type": f'multipart/form-data; boundary="{boundary}"'}
        step = json.loads(self.get(path, "POST", body, **kind, **headers)[2])
        while step["state"] in ("preparing", "running"):
            step = json.loads(self.get(f"/jobs/{step['id']}", **headers)[2])
        return step

    def do(self, act, **fields):
        """The words of the confirmation, if there is one, and then those of the result."""
        steps = [self.post(f"/acts/{act}", fields)]
        if steps[0]["state"] == "shown":
            steps.append(self.post(f"/jobs/{steps[0]['id']}/confirm/1"))
        assert steps[-1]["state"] == "done", steps[-1]["fault"]
        self.file = f"/jobs/{steps[0]['id']}/file"
        return " ".join(words(step["html"]) for step in steps)

    def refused(self, act, **fields):
        """The likeliest field, and the refusal, which comes before any confirmation."""
        step = self.post(f"/acts/{act}", fields)
        assert step["state"] == "refused", words(step["html"])
        return f"{''.join(step['fields'][:1])}: {step['fault']}"


def words(html):
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())
