import shutil
import stat

import pytest

from gateway.audit.errors import AuditFailed
from gateway.audit.export import export_ledger
from gateway.audit.forks import keep_fork
from gateway.audit.report import write_report
from gateway.audit.verify import audit_ledger, verify_export
from gateway.client.errors import Forked
from gateway.errors import BadInput, ErrataError, Unreachable
from gateway.v1.ledger_service_pb2 import GetAttachmentRequest, ListEntriesRequest
from tests.support.audits import vkey_of
from tests.support.dishonest import Operator
from tests.support.goverify import goverify
from tests.support.samples import agreed_event, big, trade


class Line:
    """A regulator's client, with a tap on its reads."""

    def __init__(self, client, meddle=lambda request, response: None):
        self.client, self.meddle, self.requests = client, meddle, []

    def __getattr__(self, name):
        return getattr(self.client, name)

    def read(self, request, kind):
        self.requests.append(request)
        response = self.client.read(request, kind)
        self.meddle(request, response)
        return response

    def sent(self, kind):
        return [request for request in self.requests if isinstance(request, kind)]


@pytest.fixture
def export(settled, tmp_path):
    export_ledger(settled["SEC"], tmp_path / "export")
    return tmp_path / "export"


def test_an_export_is_private_and_gos_own_libraries_accept_it(settled, export):
    assert stat.S_IMODE(export.stat().st_mode) == 0o700
    assert verify_export(export, vkey_of(settled)).entries == settled.size
    goverify(export, vkey_of(settled))


def test_an_export_resumes_and_then_fetches_only_what_is_new(market, tmp_path):
    folder = tmp_path / "export"
    event = agreed_event(market, [big("XCBO"), *(trade("XCBO", f"T{n}") for n in range(1100))])
    market.events("XCBO").rule(event)

    def drop_second_page(request, response):
        if getattr(request, "start_index", 0):
            raise Unreachable("the line dropped")

    with pytest.raises(Unreachable):
        export_ledger(Line(market["SEC"], drop_second_page), folder)
    resumed, progress = Line(market["SEC"]), []
    size = export_ledger(resumed, folder, lambda *done: progress.append(done)).size
    market.events("ARCO").open("Another")
    later = Line(market["SEC"])
    export_ledger(later, folder)

    assert resumed.sent(ListEntriesRequest)[0].start_index == 768
    assert not resumed.sent(GetAttachmentRequest)
    assert progress[-1] == (size, size)
    assert later.requests == [ListEntriesRequest(start_index=size)]
    verified = verify_export(folder, vkey_of(market))
    assert (verified.entries, verified.rulings, verified.attachments) == (size + 3, 1101, 1)


def test_only_a_regulator_exports(settled, tmp_path):
    with pytest.raises(ErrataError, match="only a regulator"):
        export_ledger(settled["XCBO"], tmp_path / "export")
    assert not (tmp_path / "export").exists()


def test_a_folder_with_other_files_or_another_ledger_is_left_alone(market, export, tmp_path):
    before = (export / "checkpoint").read_bytes()
    with pytest.raises(BadInput, match="holds other files"):
        export_ledger(market["SEC"], tmp_path)
    with pytest.raises(BadInput, match="is an export of"):
        export_ledger(market["SEC"], export)
    with pytest.raises(BadInput, match="cannot write"):
        export_ledger(market["SEC"], export / "checkpoint")
    assert (export / "checkpoint").read_bytes() == before


def withhold(request, response):
    if isinstance(request, ListEntriesRequest):
        del response.page.entries[5]


def swap_attachment(request, response):
    if isinstance(request, GetAttachmentRequest):
        response.attachment += b"!"


def change_entry(request, response):
    if isinstance(request, ListEntriesRequest):
        response.page.entries[2].entry += b"\x08\x02"


@pytest.mark.parametrize(
    ("meddle", "reason"), [(withhold, "WITHHELD"), (swap_attachment, "BAD_ATTACHMENT"), (change_entry, "DAMAGED")]
)
def test_what_the_gateway_sends_is_checked(settled, tmp_path, meddle, reason):
    with pytest.raises(AuditFailed) as failure:
        export_ledger(Line(settled["SEC"], meddle), tmp_path)
    assert failure.value.reason == reason
    assert not (tmp_path / "checkpoint").exists()


def test_a_gateway_that_has_forked_from_an_export_leaves_evidence(settled, operator, tmp_path):
    del operator.lines[-1]
    operator.lines[-1].time += 1
    before = (operator.publish(tmp_path) / "checkpoint").read_bytes()

    with pytest.raises(AuditFailed, match="as evidence") as failure:
        export_ledger(settled["SEC"], tmp_path)

    assert failure.value.reason == "FORKED"
    assert (tmp_path / "checkpoint").read_bytes() == before
    assert [path.read_bytes() for path in tmp_path.glob("fork-*")] == [operator.honest_checkpoint]


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [None, flipped, lambda data: data[:-1], lambda data: data + b"\0", lambda data: b""])
def test_any_damage_to_any_file_fails(settled, export, damage):
    files = [path for path in export.rglob("*") if path.is_file()]
    assert len(files) == 5
    for path in files:
        sound = path.read_bytes()
        path.write_bytes(damage(sound)) if damage else path.unlink()
        with pytest.raises(AuditFailed):
            verify_export(export, vkey_of(settled))
        path.write_bytes(sound)


def test_a_folder_that_is_gone_fails(settled, export):
    shutil.rmtree(export)
    with pytest.raises(AuditFailed, match="checkpoint is missing"):
        verify_export(export, vkey_of(settled))


def test_another_ledgers_key_fails(market, export):
    with pytest.raises(AuditFailed) as failure:
        verify_export(export, vkey_of(market))
    assert failure.value.reason == "BAD_CHECKPOINT"


@pytest.mark.parametrize("went_back", [False, True])
def test_an_export_that_holds_the_proof_of_a_fork_fails_and_stays_failed(settled, operator, tmp_path, went_back):
    """A gateway that went back leaves a checkpoint that the export extends."""
    export, other = operator.publish(tmp_path / "export"), Operator(settled)
    del other.lines[-2:]
    other.lines[-1].time += not went_back
    keep_fork(export, (other.publish(tmp_path / "other") / "checkpoint").read_bytes())
    page = tmp_path / "page.html"

    for job in (
        lambda: verify_export(export, operator.vkey),
        lambda: export_ledger(settled["SEC"], export),
        lambda: write_report(export, operator.vkey, page),
        lambda: audit_ledger(settled["SEC"], export),
    ):
        with pytest.raises(AuditFailed, match="fork-") as failure:
            job()
        assert failure.value.reason == "FORKED"
    assert not page.exists()
    assert audit_ledger(settled["SEC"], tmp_path / "new").entries == settled.size


def test_a_fork_that_the_profile_notices_first_marks_the_export_too(settled, operator, tmp_path):
    for line in operator.step_of(operator.lines[-1]):
        line.time += 1
    export, profile = (
        operator.publish(tmp_path / "export"),
        shutil.copytree(settled["SEC"].profile.path, tmp_path / "p"),
    )
    shutil.copy(export / "checkpoint", profile / "checkpoint")
    assert verify_export(export, operator.vkey)

    with settled.connect(profile) as regulator, pytest.raises(Forked):
        export_ledger(regulator, export)

    assert [path.read_bytes() for path in export.glob("fork-*")] == [operator.honest_checkpoint]
    with pytest.raises(AuditFailed, match="has forked"):
        verify_export(export, operator.vkey)


def test_a_proof_of_a_fork_that_is_damaged_fails_but_accuses_no_one(settled, export):
    (export / "fork-1").write_bytes((export / "checkpoint").read_bytes()[:-9])
    with pytest.raises(AuditFailed, match="cannot be checked") as failure:
        verify_export(export, vkey_of(settled))
    assert failure.value.reason == "DAMAGED"
