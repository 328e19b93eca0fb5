"""Your move."""

from flask import Blueprint, render_template

from gateway.console.paging import from_list
from gateway.console.visit import queue, shared

blueprint = Blueprint("moves", __name__)


@blueprint.get("/")
def moves() -> str:
    found = queue(waits=True)
    # The sort is stable, so each part stays in order of deadline.
    items = sorted(found.value or [], key=lambda item: item.waits)
    return render_template("moves.html", found=found, screen=from_list(items), news=shared().live.news(25))
