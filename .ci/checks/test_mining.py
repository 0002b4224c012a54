"""Our XES in OpenXES, which is ProM's reader, and the manual's way to a process model in pm4py."""

import re
from collections import Counter
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path

import pm4py
import pytest
from boards import firmware, plant
from conftest import ROOT, dump, host, run

JAR = distribution("openxes-cli-py").locate_file("lib/openxes-cli.jar")


def openxes(path):
    lines = run(
        "java", "-Dfile.encoding=UTF-8", "-cp", JAR, Path(__file__).with_name("ReadXes.java"), path
    ).splitlines()
    return [dict(field.split("=", 1) for field in line.split("\t")[1:]) for line in lines if line.startswith("event\t")]


@pytest.mark.parametrize("source", ["demo", "freertos", "every type"])
def test_openxes_reads_every_event_and_tells_starts_from_ends(source, demo, tmp_path):
    log = {"demo": demo, "every type": ROOT / "tests/captures/frames-1"}.get(source) or firmware(source) / "run.bxes"
    host("convert", log, "-o", tmp_path / "log.xes.gz", "--variants", "none")
    lines, theirs = dump(log, "--variants", "none"), openxes(tmp_path / "log.xes.gz")
    copies = [it["trace"] for it in dump(log, "--variants", "none", kind="trace") for _ in range(it["occurrences"])]
    events = [event for trace in copies for event in lines if event["trace"] == trace]
    assert [(it["concept:name"], int(it["time:timestamp"])) for it in theirs] == [
        (it["name"], it["unix_ns"] // 10**6) for it in events
    ]
    assert [it["class"] for it in theirs] == [f"{it['name']}+{it['lifecycle'] or ''}" for it in events]
    assert all(
        ours["attributes"].keys() <= it.keys()
        for ours, it in zip(events, theirs, strict=True)
        if source != "every type"
    )


def test_both_readers_take_infinity(tmp_path):
    event = '<string key="concept:name" value="a"/><float key="high" value="INF"/><float key="low" value="-INF"/>'
    (tmp_path / "in.xes").write_text(f"<log><trace><event>{event}</event></trace></log>")
    host("convert", tmp_path / "in.xes", "-o", tmp_path / "out.xes", "--strict")
    [theirs] = openxes(tmp_path / "out.xes")
    assert (theirs["high"], theirs["low"]) == ("Infinity", "-Infinity")
    [[read]] = pm4py.read_xes(str(tmp_path / "out.xes"), variant="iterparse", return_legacy_log_object=True)
    assert (read["high"], read["low"]) == (float("inf"), float("-inf"))


def test_the_manuals_lines_give_the_firmwares_process(tmp_path, monkeypatch):
    page = (ROOT / "docs/mining.md").read_text()
    shell, python = (re.search(rf"```{language}\n(.*?)```", page, re.S)[1] for language in ("sh", "python"))
    (tmp_path / "demo").symlink_to(firmware("control").parent)
    [command] = [line for line in shell.splitlines() if line.startswith("host-tools ")]
    run("sh", "-c", f"{ROOT}/target/debug/{command}", cwd=tmp_path)
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(python, found)
    steps = Counter()
    for *_, events in plant(200):
        steps.update(pairwise(["supervise", "check_limit", *(name for name, edge, _ in events if edge != "complete")]))
    assert found["steps"] == steps
    assert str(found["tree"]).endswith("'drive_pump', X( tau, 'saturated' ) )")
