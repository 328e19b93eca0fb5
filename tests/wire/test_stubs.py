"""The stubs that protoc generates, as an integrator uses them."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import grpc
import pytest

from gateway.v1.roster_pb2 import GetRosterRequest
from gateway.v1.roster_pb2_grpc import RosterServiceStub

PROTOS = Path(__file__).parents[2] / "protos"
FILES = sorted(PROTOS.glob("*/v1/*.proto"))
DEBIAN_GOPATH = Path("/usr/share/gocode")


def test_a_generated_stub_calls_a_gateway(market):
    files = [(market.folder / "XCBO" / name).read_bytes() for name in ("ca.pem", "tls.key", "tls.pem")]
    name = [("grpc.ssl_target_name_override", "gateway.errata.internal"), ("grpc.enable_http_proxy", 0)]
    with grpc.secure_channel(market.address, grpc.ssl_channel_credentials(*files), name) as channel:
        assert RosterServiceStub(channel).GetRoster(GetRosterRequest(), timeout=60).caller == "XCBO"


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_each_proto_names_its_packages_and_each_service_has_a_stub(file):
    package = file.parts[-3]
    described = import_module(f"{package}.v1.{file.stem}_pb2").DESCRIPTOR
    options = described.GetOptions()
    assert options.go_package == f"errata/{package}/v1;{package}v1"
    assert (options.java_package, options.java_multiple_files) == (f"errata.{package}.v1", True)
    for service in described.services_by_name:
        assert hasattr(import_module(f"{package}.v1.{file.stem}_pb2_grpc"), f"{service}Stub")


def test_go_stubs_generate_and_their_messages_compile(tmp_path):
    tools = all(map(shutil.which, ("go", "protoc-gen-go", "protoc-gen-go-grpc")))
    if not tools or not (DEBIAN_GOPATH / "src/google.golang.org/protobuf").is_dir():
        pytest.skip("needs Debian's golang-go, golang-google-protobuf-dev, protoc-gen-go and protoc-gen-go-grpc")
    (source := tmp_path / "src").mkdir()
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}", f"--go_out={source}"]
    subprocess.run([*protoc, f"--go-grpc_out={tmp_path}", *FILES], check=True)
    assert "func NewEventServiceClient(" in (tmp_path / "errata/gateway/v1/event_service_grpc.pb.go").read_text()
    env = {"GO111MODULE": "off", "GOPATH": f"{tmp_path}:{DEBIAN_GOPATH}", "CGO_ENABLED": "0"}
    subprocess.run(["go", "build", "errata/gateway/v1"], env=os.environ | env, check=True, timeout=300)
