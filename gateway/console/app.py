"""Puts the pages together, behind the door."""

import secrets
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

from flask import Flask, Response, g, jsonify, make_response, render_template, request
from grpc import StatusCode
from jinja2 import StrictUndefined
from werkzeug.exceptions import HTTPException

from gateway.client.errors import Refused
from gateway.console import script, spelling
from gateway.console.door import guarded
from gateway.console.faults import in_words, without_options
from gateway.console.pages import BLUEPRINTS, MENUS
from gateway.console.visit import Shared, here, queue
from gateway.errors import ErrataError, Unreachable
from gateway.rules.event_size import percent
from gateway.rules.prices import decimal
from gateway.rules.times import for_people
from gateway.views.events import listed, to_the_second
from gateway.views.moves import subject_of
from gateway.views.view import times_for_people
from gateway.wording import counted

UPLOAD_BYTES_MAX = 1_000_000_000
_STATUSES = {StatusCode.NOT_FOUND: 404, StatusCode.PERMISSION_DENIED: 403}
_FILTERS: Sequence[Callable[..., object]] = (
    *(decimal, for_people, to_the_second, percent, listed, counted, subject_of, times_for_people, without_options),
    *(spelling.heading, spelling.signed, spelling.whole_dollars, spelling.typed),
)
_FUNCTIONS: Sequence[Callable[..., object]] = (
    here,
    spelling.cell,
    spelling.filled,
    spelling.address_of,
    spelling.with_query,
)


def create_app(shared: Shared, port: int) -> Flask:
    app = Flask(__name__)
    app.extensions["errata"] = shared
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        # A browser gives a host's cookies to all of its ports.
        SESSION_COOKIE_NAME=f"errata-{port}",
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=UPLOAD_BYTES_MAX,
    )
    app.jinja_options = {
        "undefined": StrictUndefined,
        "finalize": spelling.as_text,
        "trim_blocks": True,
        "lstrip_blocks": True,
    }
    app.jinja_env.filters |= {each.__name__: each for each in _FILTERS}
    app.jinja_env.filters |= {"number": "{:,}".format, "as_sent": lambda message, form: form.as_sent(message)}
    app.jinja_env.globals |= {each.__name__: each for each in _FUNCTIONS}
    for blueprint in (script.blueprint, *BLUEPRINTS):
        app.register_blueprint(blueprint)
    app.after_request(guarded)
    app.register_error_handler(Exception, _failed)

    @app.before_request
    def admit() -> None:
        # The page that turns a stranger away needs its styles.
        if request.endpoint != "static":
            g.began, g.client = monotonic(), shared.client.acting_as(shared.door.admit())
        if shared.live.lost and request.blueprint not in ("script", None):
            raise Unreachable(shared.live.lost)

    @app.context_processor
    def frame() -> dict[str, Any]:
        if "client" not in g:
            return {"me": None}
        role = g.client.profile.role
        return {
            "me": g.client,
            "role": role,
            "menu": MENUS[role],
            "shared": shared,
            "upload_max": UPLOAD_BYTES_MAX,
            "moves": lambda: [] if shared.live.lost else queue(waits=False).value or [],
        }

    return app


def _failed(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status = error.code or 500
        known = {404: "There is no such page.", 413: f"An upload may hold {UPLOAD_BYTES_MAX:,} bytes at most."}
        words = known.get(status, error.description or "")
    else:
        status, words = 400 if isinstance(error, ErrataError) else 500, in_words(error)
        if isinstance(error, Refused):
            status = _STATUSES.get(error.code, status)
        status = 503 if isinstance(error, Unreachable) else status
    if request.blueprint == "script" and request.endpoint != "script.download":
        return make_response(jsonify(state="refused", fault=words, fields=[]), status)
    return make_response(render_template("failed.html", status=status, words=words), status)
