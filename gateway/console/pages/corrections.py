"""An exchange's corrections of its own rulings."""

from functools import partial

from gateway.client.corrections import Corrections
from gateway.client.typed import typed_details
from gateway.console.acts import Done, Job, Plan, Table, act
from gateway.console.faults import FieldError
from gateway.console.pages.rulings import rulings_in, stated_in
from gateway.errors import BadInput
from gateway.files.options import ReadOptions
from gateway.views.corrections import CORRECTED, left_alone, summary


@act
def correct_rulings(job: Job) -> Plan:
    form, entries = job.form, [each.entry for each in rulings_in(job)]
    price, stated = form.given(), stated_in(form) if form.flag("outcome") else None
    try:
        details = typed_details(form.text("details").split(), ReadOptions(timezone="ET"))
    except BadInput as error:
        raise FieldError("details", str(error)) from None
    if (price is None) == (stated is None and not details):
        raise FieldError("price", "Give the right price alone, or else the right outcome or details.")
    if stated is None:
        form.none_of(("adjusted_price", "theoretical_price", "quantity", "fee"), "This goes with an outcome.")
    given = entries, form.need("reason"), form.need("confirmed_by")
    correct = partial(Corrections(job.client).correct, *given, price=price, outcome=stated, details=details)
    if not (trial := correct(dry_run=True)).rulings:
        raise BadInput("That correction is recorded already.")

    def run() -> Done:
        made = correct()
        return (
            Done(summary(made, dry_run=False)[:-1], f"/rulings/{made.rulings[-1].entry}") if made.rulings else Done([])
        )

    far = [] if price is None else Corrections(job.client).far(entries[0], price)
    rows = list(map(CORRECTED, trial.rulings))
    return Plan(
        "Correct a mistake",
        [
            *summary(trial, dry_run=True)[:-1],
            *[f"The right details: {form.text('details')}"] * bool(details),
            f"Confirmed by {form.text('confirmed_by')}. What went wrong: {form.text('reason')}",
        ],
        run,
        Table.of([*CORRECTED.table[1:], "affected_quantity"], rows),
        [each.message for each in far] + ([left_alone(trial)] if trial.left else []),
        rests_on=[[dict(row)[name] for name in CORRECTED.table] for row in rows],
    )
