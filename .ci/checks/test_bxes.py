"""What the encoder and the host write, as the strict bxes reader and pm4py see it."""

import time

import pm4py
import pytest
from benchmarks.calls import expected
from conftest import ROOT, SHARED, agent, dump, host, strict_read

LOGS = ["classic-all-types", "classic-all-types.bxes", "ficus-all-types", "ficus-all-types.bxes", "consoleapp1.bxes"]


@pytest.mark.parametrize("layout", [[], ["--split"]])
@pytest.mark.parametrize("name", LOGS)
def test_a_log_converts_to_its_own_dialect_unchanged(name, layout, tmp_path):
    source, out = SHARED / "data/bxes" / name, tmp_path / "out.bxes"
    host("convert", source, "-o", out, "--strict", *layout)
    [before], [after] = strict_read(source, "--summary"), strict_read(out, "--summary")
    assert (after["dialect"], after["digest"]) == (before["dialect"], before["digest"])
    before, after = strict_read(source)[0], strict_read(out)[0]
    assert {**after, "inline": []} == {**before, "inline": []}


@pytest.mark.parametrize("dialect", ["classic", "ficus"])
@pytest.mark.parametrize("layout", [[], ["--split"]])
@pytest.mark.parametrize("variants", ["exact", "shape", "none"])
def test_all_that_the_host_writes_is_valid(dialect, layout, variants, demo, tmp_path):
    inputs = [demo.parent / "captures", ROOT / "tests/captures/open-parts-1", SHARED / "data/bxes/ficus-all-types"]
    out = tmp_path / "out.bxes"
    host("assemble", *inputs, "-o", out, "--dialect", dialect, "--variants", variants, *layout)
    [report] = dump(*inputs, kind="report")
    [summary] = strict_read(out, "--summary")
    assert (summary["dialect"], summary["traces"], summary["events"]) == (dialect, report["traces"], report["events"])


def test_seekable_parts_are_valid_without_assembling(tmp_path):
    agent("calls", "--calls", 20_000, "--out", tmp_path, "--parts")
    events = [(e["name"], e["lifecycle"], e["unix_ns"]) for e in strict_read(tmp_path)[2:]]
    codes = {"start": 10, "complete": 4}
    assert events == [(name, ["standard", codes[edge]], ns - ns % 100) for name, edge, ns in expected(20_000)]
    assert strict_read(ROOT / "tests/captures/parts-1", "--summary")[0]["events"] == 15


def test_the_calls_workload_comes_back_from_frames(tmp_path):
    agent("calls", "--calls", 50_000, "--out", tmp_path / "calls")
    assert [(e["name"], e["lifecycle"], e["unix_ns"]) for e in dump(tmp_path / "calls")] == list(expected(50_000))
    assert (tmp_path / "calls").stat().st_size <= 3.0 * 100_000


@pytest.mark.parametrize("name", ["demo.xes", "demo.xes.gz"])
def test_pm4py_reads_the_demo(name, demo, tmp_path):
    host("convert", demo, "-o", tmp_path / name, "--strict")
    frame = pm4py.read_xes(str(tmp_path / name), variant="iterparse")
    # The demo follows no links.
    paths = [path for path in (ROOT / "src").rglob("*") if path.is_file() and not path.is_symlink()]
    files = {str(path.relative_to(ROOT)): path.stat().st_size for path in paths}
    loaded = frame[frame["concept:name"] == "loaded"]
    assert dict(zip(loaded["case:concept:name"], loaded["bytes"], strict=True)) == files
    events = dump(demo)
    assert list(frame["concept:name"]) == [event["name"] for event in events]
    assert [stamp.value // 1000 for stamp in frame["time:timestamp"]] == [event["unix_ns"] // 1000 for event in events]
    assert abs(events[0]["unix_ns"] / 1e9 - time.time()) < 3600
    assert pm4py.get_start_activities(frame) == pm4py.get_end_activities(frame) == {"index_file": len(files)}
