import pytest

from ledger.checkpoint import Checkpoint, check_history, open_checkpoint, parse_checkpoint, sign_checkpoint
from ledger.errors import BadProof, BadSignature, Malformed
from ledger.fields import encode_base64
from ledger.note import Signature, Signer, Verifier, join_note, open_note
from tests.support.logs import HONEST, LOG, NEXT_KEY, ORIGIN, WITNESSES, flip, private_key

ROOT = encode_base64(bytes(32))
NOTE = LOG.sign("text\n")


@pytest.mark.parametrize(("name", "start"), [("c2sp-example", "This is an example"), ("go-neumann", "If you think")])
def test_public_notes(shared, name, start):
    folder = shared / "ledger-vectors/signed-note"
    vkey, note = (folder / f"{name}.vkey").read_text(), (folder / f"{name}.note").read_bytes()
    verifier = Verifier.parse(vkey)
    assert verifier.vkey == vkey.strip()
    assert open_note(note, [verifier]).startswith(start)
    with pytest.raises(BadSignature, match="does not match"):
        open_note(flip(note), [verifier])


@pytest.mark.parametrize("text", ["\n", "a\n\nb\n\n", "é\u2028\n", "a\n\n— x AAAAAAAA\n"])
def test_any_text_round_trips(text):
    assert open_note(LOG.sign(text), [LOG.verifier]) == text


@pytest.mark.parametrize("text", ["", "no newline", "a\tb\n", "\ud800\n"])
def test_text_that_cannot_be_signed(text):
    with pytest.raises(Malformed):
        LOG.sign(text)


@pytest.mark.parametrize("name", ["", "a b", "a+b", "a\u00a0b", "a\x1bb", "\udc80"])
def test_names_that_a_key_cannot_have(name):
    with pytest.raises(Malformed, match="name"):
        Signer(name, private_key("x"))


def test_vkeys_round_trip_with_a_plus_in_their_base64():
    verifier = Verifier("a", b".." + b"\xfb\xef\xbe" * 10)
    assert verifier.vkey.count("+") > 2
    assert Verifier.parse(f"\ufeff{verifier.vkey}\r\n") == verifier


@pytest.mark.parametrize(
    ("vkey", "cause"),
    [
        ("", "has the form"),
        ("PRIVATE+KEY+name+00000000+secret", "has the form"),
        ("x" + LOG.verifier.vkey, "ID does not match"),
        (LOG.verifier.vkey[:-4], "32 bytes"),
        (LOG.verifier.vkey[:-1], "base64"),
        (WITNESSES[0].verifier.vkey, "type 04"),
    ],
)
def test_bad_vkeys(vkey, cause):
    with pytest.raises(Malformed, match=cause) as caught:
        Verifier.parse(vkey)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("note", "cause"),
    [
        (b"text\n", "no empty line"),
        (b"text\n\n", "does not end"),
        (NOTE[:-1], "does not end"),
        (NOTE.replace(b"\n", b"\r\n"), "line endings"),
        (NOTE.replace("—".encode(), b"-"), "not a signature line"),
        (b"\xff" + NOTE, "UTF-8"),
        (NOTE + "— other AAAAAA==\n".encode(), "too short"),
        (NOTE + "— other AAAAAAB=\n".encode(), "base64"),
        (NOTE + "— other AAAAAAAA\n".encode() * 100, "more than 100"),
        (b"x" * 1_000_000 + NOTE, "longer than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_notes(note, cause):
    with pytest.raises(Malformed, match=cause):
        open_note(note, [LOG.verifier])


def test_unknown_signatures_are_ignored_but_a_trusted_keys_wrong_one_is_not():
    wrong = Signature(ORIGIN, NEXT_KEY.verifier.key_id, bytes(64))
    note = join_note("text\n", [*[wrong] * 99, LOG.signature("text\n")])
    assert open_note(note, [LOG.verifier]) == "text\n"
    with pytest.raises(BadSignature, match="does not match"):
        open_note(note, [LOG.verifier, NEXT_KEY.verifier])


def test_a_key_rotates_under_one_origin():
    checkpoint = Checkpoint(ORIGIN, 3, bytes(32))
    keys = [LOG.verifier, NEXT_KEY.verifier]
    by_both = sign_checkpoint(checkpoint, LOG) + NEXT_KEY.signature(checkpoint.text).line
    for key in keys:
        assert open_checkpoint(by_both, key) == checkpoint
    for signer in (LOG, NEXT_KEY):
        assert open_checkpoint(sign_checkpoint(checkpoint, signer), *keys) == checkpoint
    with pytest.raises(BadSignature, match="no signature by"):
        open_checkpoint(sign_checkpoint(checkpoint, NEXT_KEY), LOG.verifier)


def test_one_trusted_log_cannot_speak_for_another():
    other = Signer("example.org/other", private_key("other"))
    checkpoint = Checkpoint(ORIGIN, 3, bytes(32))
    for keys in ([], [other.verifier], [other.verifier, LOG.verifier]):
        with pytest.raises(BadSignature):
            open_checkpoint(other.sign(checkpoint.text), *keys)
    with pytest.raises(Malformed):
        sign_checkpoint(checkpoint, other)


def test_extension_lines_are_passed_over():
    assert open_checkpoint(LOG.sign(f"{ORIGIN}\n7\n{ROOT}\nmore\n"), LOG.verifier) == Checkpoint(ORIGIN, 7, bytes(32))


@pytest.mark.parametrize(
    "text",
    [
        *(f"o\n{size}\n{ROOT}\n" for size in ["01", "-1", "+1", "1 ", "1_0", "\u0661", 2**63, "9" * 5000]),
        *(f"o\n1\n{root}\n" for root in [ROOT[:-1], ROOT[4:], ROOT[:-2] + "B="]),
        "o\n1\n",
        f"\n1\n{ROOT}\n",
        f"o\n1\n{ROOT}\n\nmore\n",
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_bad_checkpoints(text):
    with pytest.raises(Malformed, match="checkpoint"):
        parse_checkpoint(LOG.sign(text))


def test_every_history_extends_the_empty_one():
    check_history(HONEST.signed(0), HONEST.signed(0), [])
    check_history(HONEST.signed(0), HONEST.signed(5), [])
    with pytest.raises(BadProof, match="must be empty"):
        check_history(HONEST.signed(0), HONEST.signed(5), [bytes(32)])
