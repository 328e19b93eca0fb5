"""The bytes that a caller signs."""

SIGNATURE_METADATA = "errata-signature-bin"


def signed_bytes(origin: str, caller: str, method: str, request_digest: bytes) -> bytes:
    """The origin keeps a request from counting on another ledger; the method, from counting as another act."""
    return f"errata/request/v1\n{origin}\n{caller}\n{method}\n{request_digest.hex()}\n".encode()
