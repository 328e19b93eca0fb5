"""What a correction did, or would do."""

from gateway.client.corrections import Corrected
from gateway.v1.ruling_pb2 import RulingState
from gateway.views.recorded import RECORDED, RecordedRow
from gateway.views.view import Amount, View
from gateway.wire.official_prices import price_in_words
from gateway.wording import counted

NO_APPEAL = "A correction is no appeal, and the rule does not provide for it."


class CorrectedRow(RecordedRow):
    previous_outcome: str
    previous_price: Amount | None


CORRECTED: View[RulingState, CorrectedRow] = View(
    CorrectedRow,
    extends=RECORDED,
    table="entry corrects trade_id price previous_outcome previous_price outcome theoretical_price adjusted_price fee",
    previous_outcome="ruling.previous.outcome",
    previous_price="ruling.previous.adjusted_price",
)


def summary(corrected: Corrected, dry_run: bool) -> list[str]:
    rulings = [each.ruling for each in corrected.rulings]
    wrong, mended = counted(len({each.correction.corrects for each in rulings}), "ruling"), rulings[0].correction.mended
    lines = [
        f"{'This would correct' if dry_run else 'Corrected'} the {', '.join(mended).replace('_', ' ')} of {wrong}."
    ]
    if rulings[0].correction.voids:
        lines.append("The first row undoes the ruling on the wrong details, and the second makes it on the right ones.")
    if (retracted := corrected.retracted) is not None:
        price = f"The published {price_in_words(retracted.price)} {'would be' if dry_run else 'is'} retracted"
        lines.append(f"{price}, and the exchanges that adopted it {'would be' if dry_run else 'are'} told.")
    lines.append(f"{NO_APPEAL} An audit reports each one.")
    return [
        *lines,
        "Nothing was recorded." if dry_run else "For the parties, the tape and clearing: errata followup owed",
    ]


def left_alone(corrected: Corrected) -> str:
    some = ", ".join(map(str, corrected.left[:20])) + (" and more" if len(corrected.left) > 20 else "")
    why = "whose outcome an Official or an appeal chose. Correct each by its own entry if it is wrong too"
    return f"left alone: {counted(len(corrected.left), 'ruling')} with the same price ({some}), {why}"
