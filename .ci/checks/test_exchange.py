"""proio, XBin and BBBin on the demo's and the firmware's logs, and proio against its own library."""

import json

import pytest
from conftest import ROOT, dump, host, run
from test_firmware import firmware

PEER = (ROOT / "target/proio-venv/bin/python", ROOT / ".ci/checks/proio_peer.py")
COMPRESSIONS = ["none", "gzip", "lz4"]


@pytest.mark.parametrize("extension", ["proio", "xbin", "bbbin"])
def test_round_trips(extension, demo, tmp_path):
    for log in [demo, firmware("control", "m3") / "run.bxes"]:
        host("convert", log, "-o", tmp_path / f"log.{extension}", "--strict", "--force")
        host("convert", tmp_path / f"log.{extension}", "-o", tmp_path / "back.bxes", "--strict", "--force")
        assert host("dump", tmp_path / "back.bxes").splitlines() == host("dump", log).splitlines()


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_the_library_reads_our_proio(compression, tmp_path):
    log = firmware("control", "m3") / "run.bxes"
    host("convert", log, "-o", tmp_path / "log.proio", "--compression", compression)
    metadata, *events = map(json.loads, run(*PEER, "read", tmp_path / "log.proio").splitlines())
    assert metadata == {key: str(value) for key, value in dump(log, kind="log")[0]["attributes"].items()} != {}
    assert events == [{key: it[key] for key in ["trace", "name", "lifecycle", "attributes"]} for it in dump(log)] != []


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_we_read_the_librarys_proio(compression, tmp_path):
    run(*PEER, "write", tmp_path / "log.proio", compression)
    host("verify", tmp_path / "log.proio")
    assert [it["attributes"]["site"] for it in dump(tmp_path / "log.proio", kind="trace")] == ["north"] * 2 + [
        "south"
    ] * 2
    events = dump(tmp_path / "log.proio")
    assert {it["name"] for it in events} == {"proio.model.example.Particle"}
    fields = [[it["attributes"][key] for key in ["proio:tag", "pdg", "p/x", "child/1"]] for it in events]
    assert fields == [["truth", -number, number / 2, 7] for number in range(4)]
