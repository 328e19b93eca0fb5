"""The addresses that the pages' script calls: the stream of changes, and each step of an act."""

import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkdtemp
from time import monotonic

from flask import Blueprint, Response, abort, jsonify, render_template, request, send_file, session
from werkzeug.utils import secure_filename

from gateway.console.acts import ACTS, Done, Job
from gateway.console.forms import Form
from gateway.console.visit import RECOUNT_SECONDS, client, shared
from gateway.errors import trying_to
from gateway.wire.values import check_official

blueprint = Blueprint("script", __name__)

# Each holds a thread. A browser's tabs share one.
STREAMS_MAX = 40
_HEARTBEAT_SECONDS = 2.0
_STEP_SECONDS = 0.5
# The audit's report has its own styles, and is shown with no rights of ours.
_SANDBOX = "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
_streams = threading.BoundedSemaphore(STREAMS_MAX)


@blueprint.get("/changes")
def changes() -> Response:
    live, jobs = shared().live, shared().jobs
    if not _streams.acquire(blocking=False):
        abort(429, f"The console serves {STREAMS_MAX} browsers at a time.")

    def stream() -> Iterator[str]:
        seen = -1
        while not live.stopping.is_set():
            seen = live.wait(seen, _HEARTBEAT_SECONDS)
            tick = monotonic() // (_HEARTBEAT_SECONDS if jobs.running() else RECOUNT_SECONDS)
            yield f"retry: 1000\ndata: {seen} {tick}\n\n"
            live.stopping.wait(0.05)

    response = Response(stream(), mimetype="text/event-stream", headers={"X-Accel-Buffering": "no"})
    response.call_on_close(_streams.release)
    return response


@blueprint.post("/acts/change_official")
def change_official() -> Response:
    if shared().door.proxy:
        abort(403, "The sign-on proxy says who you are.")
    name = Form(request.form).text("official")
    try:
        check_official(name)
    except ValueError as error:
        return jsonify(state="refused", fault=str(error), fields=["official"])
    session["official"] = name
    return jsonify(state="done", html=render_template("done.html", done=Done([f"You now act as {name}."])))


@blueprint.post("/acts/<name>")
def begin(name: str) -> Response:
    if name not in ACTS:
        abort(404)
    with trying_to("keep the upload"):
        folder = Path(mkdtemp(dir=shared().folder))
    try:
        job = Job(client(), Form(request.form, _kept(folder)), ACTS[name], folder)
        shared().jobs.begin(job)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return _state(job)


@blueprint.get("/jobs/<name>")
def follow(name: str) -> Response:
    return _state(_job(name))


@blueprint.post("/jobs/<name>/confirm/<int:showing>")
def confirm(name: str, showing: int) -> Response:
    shared().jobs.confirm(job := _job(name), showing)
    return _state(job)


@blueprint.post("/jobs/<name>/cancel")
def cancel(name: str) -> Response:
    shared().jobs.cancel(_job(name))
    return jsonify()


@blueprint.get("/jobs/<name>/file")
def download(name: str) -> Response:
    if (done := _job(name).done) is None or done.file is None:
        abort(404)
    response = send_file(done.file, as_attachment=done.file.suffix != ".html" or "save" in request.args)
    response.headers.update({"Content-Security-Policy": _SANDBOX, "Cache-Control": "no-store"})
    return response


def _job(name: str) -> Job:
    return shared().jobs.find(name, client().official) or abort(
        410, "That has lapsed. Look at the page, and begin again."
    )


def _state(job: Job) -> Response:
    job.rested.wait(_STEP_SECONDS)
    # Its thread may move it on while this is written.
    now = Job(**vars(job))
    html = render_template("job.html", job=now)
    stays = bool(now.done and (now.done.table or now.done.file or now.done.warnings))
    go = now.done.go if now.done else ""
    return jsonify(
        id=now.id, state=now.state, html=html, fault=now.fault, fields=now.fields.split(), go=go, stays=stays
    )


def _kept(folder: Path) -> dict[str, list[Path]]:
    """Each file keeps its name, as far as that is safe, since messages give it and readers may go by its ending."""
    kept = {name: [path] for name, path in shared().samples.items()} if request.form.get("samples") else {}
    with trying_to("keep the upload"):
        for number, (name, upload) in enumerate(request.files.items(multi=True)):
            if upload.filename:
                (folder / str(number)).mkdir()
                upload.save(path := folder / str(number) / (secure_filename(upload.filename)[-100:] or "upload"))
                kept.setdefault(name, []).append(path)
    return kept
