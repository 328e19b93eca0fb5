"""Mutual TLS for the baselines' servers, with the same kind of keys as the gateway's."""

import grpc

from gateway.pki.certificates import Authority
from gateway.pki.keys import new_tls_key, private_pem


def write_certificates(folder):
    authority, server, client = Authority.found(new_tls_key()), new_tls_key(), new_tls_key()
    files = {
        "ca.pem": authority.pem,
        "server.key": private_pem(server),
        "server.pem": authority.issue_to_gateway(["127.0.0.1"], server.public_key()),
        "client.key": private_pem(client),
        "client.pem": authority.issue_to_participant("desk-1", client.public_key()),
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)


def connect(folder, port):
    """A connection of its own, as each of the gateway's clients has."""
    files = [(folder / name).read_bytes() for name in ("ca.pem", "client.key", "client.pem")]
    options = [
        ("grpc.enable_http_proxy", 0),
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.initial_reconnect_backoff_ms", 100),
    ]
    channel = grpc.secure_channel(f"127.0.0.1:{port}", grpc.ssl_channel_credentials(*files), options)
    grpc.channel_ready_future(channel).result(60)
    return channel
