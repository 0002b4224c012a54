"""Both timeline formats in Perfetto's own processor, against `stats` and the log's events."""

import json
import random
from collections import Counter

import pytest
from boards import firmware
from conftest import SHARED, dump, host
from perfetto import query

FORMATS = pytest.mark.parametrize("extension", ["pftrace", "json"])
CALLS = """select name, sum(dur), count(*) from slice join TRACKS as it on it.id = track_id
    where title not glob 'core *' and title not glob '* waits' group by name"""
TURNS = """select name, sum(dur) from slice join TRACKS as it on it.id = track_id
    where title glob 'core *' group by name"""
ARROWS = """select here.title, tail.name, tail.ts, there.title, head.name, head.ts from flow
    join slice as tail on tail.id = slice_out join TRACKS as here on here.id = tail.track_id
    join slice as head on head.id = slice_in join TRACKS as there on there.id = head.track_id order by tail.ts"""


def as_xes(path, traces):
    """Each trace is a name and its events, as (name, lifecycle, nanoseconds, attributes)."""

    def event(name, lifecycle, nanos, attributes):
        texts = {"concept:name": name, "lifecycle:transition": lifecycle, **attributes}
        kinds = {str: "string", int: "int", float: "float"}
        fields = "".join(
            f'<{kinds[type(it)]} key="{key}" value="{it}"/>' for key, it in texts.items() if it is not None
        )
        return f'<event>{fields}<date key="time:timestamp" value="1970-01-01T00:00:{nanos / 1e9:012.9f}Z"/></event>'

    def trace(attributes, events):
        fields = "".join(f'<string key="{key}" value="{it}"/>' for key, it in attributes.items())
        return f"<trace>{fields}{''.join(event(*it) for it in events)}</trace>"

    path.write_text(f"<log>{''.join(trace(*it) for it in traces)}</log>")
    return path


def damaged(folder):
    recorded = bytearray((firmware("control") / "uart.bin").read_bytes())
    choose = random.Random(1)
    for _ in range(12):
        recorded[choose.randrange(2000, len(recorded))] ^= 0x55
    (folder / "damaged.bin").write_bytes(recorded)
    assert json.loads(host("verify", folder / "damaged.bin", "--json", status=1))["gaps"] > 5
    return folder / "damaged.bin"


def coarse(folder):
    """The control loop as a 32,768 Hz clock gives it, so that many calls have no length."""
    log = firmware("control") / "run.bxes"
    traces = {it["trace"]: (it["attributes"], []) for it in dump(log, kind="trace")}
    for it in dump(log):
        nanos = it["unix_ns"] * 32768 // 10**9 * 10**9 // 32768
        traces[it["trace"]][1].append((it["name"], it["lifecycle"], nanos, it["attributes"]))
    path = as_xes(folder / "coarse.xes", traces.values())
    text = path.read_text()
    for task in (1, 2):
        text = text.replace(f'<string key="rtos:task" value="{task}"/>', f'<int key="rtos:task" value="{task}"/>')
    path.write_text(text)
    assert any(it["min_ns"] == 0 for it in json.loads(host("stats", path, "--json"))["functions"])
    return path


def load(log, extension, folder, *options, **queries):
    host("convert", log, "-o", folder / f"timeline.{extension}", *options)
    return query(folder / f"timeline.{extension}", **queries)


def messages(log):
    """The times of each send and of the receive that follows it with no gap or other send between."""
    events = dump(log, "--by-time")
    start, sent, pairs = events[0]["unix_ns"], None, []
    for event in events:
        if event["name"] == "rtos:receive" and sent is not None:
            pairs.append((sent - start, event["unix_ns"] - start))
        if event["name"] in ("rtos:send", "rtos:receive", "bxes:gap"):
            sent = event["unix_ns"] if event["name"] == "rtos:send" else None
    return pairs


@FORMATS
@pytest.mark.parametrize("source", ["demo", "freertos", "damaged", "coarse"])
def test_totals_and_arrows_are_those_of_the_log(source, extension, demo, tmp_path):
    sources = {"demo": lambda _: demo, "freertos": lambda _: firmware("freertos") / "run.bxes"}
    log = {**sources, "damaged": damaged, "coarse": coarse}[source](tmp_path)
    stats = json.loads(host("stats", log, "--json"))
    found = load(
        log, extension, tmp_path, calls=CALLS, turns=TURNS, arrows=ARROWS, open="select id from slice where dur < 0"
    )
    calls = {name: (int(total), int(count)) for name, total, count in found["calls"]}
    expected = {it["name"]: (it["total_ns"], it["calls"] + it["unstarted"]) for it in stats["functions"] if it["calls"]}
    assert expected and {name: calls[name] for name in expected} == expected and found["open"] == []

    # A task's slices include its interrupts, and its run time does not.
    turns = {name: int(total) for name, total in found["turns"]}
    run_times = {it["name"]: it["run_ns"] for it in stats["tasks"] if it["id"]}
    assert turns.keys() == run_times.keys() and bool(turns) == (source != "demo")
    assert all(run_times[name] <= total <= run_times[name] * 1.2 for name, total in turns.items())

    pairs = messages(log)
    assert len(pairs) > 100 or source in sources
    assert found["arrows"] == [
        ("timer events", "send tick", str(sent), "control events", "receive tick", str(received))
        for sent, received in pairs
    ]


@FORMATS
def test_overlapping_work_keeps_its_scheduled_times(extension, tmp_path):
    choose = random.Random(2)
    jobs = [(start, start + choose.choice([0, 1, 5, 40]), f"job {choose.randrange(3)}") for start in range(300)]
    edges = [(start, 0, name, "start", number) for number, (start, _, name) in enumerate(jobs)]
    edges += [(end, 1, name, "complete", number) for number, (_, end, name) in enumerate(jobs)]
    events = [(name, edge, 1000 * time, {"concept:instance": number}) for time, _, name, edge, number in sorted(edges)]
    log = as_xes(tmp_path / "jobs.xes", [({}, events)])
    found = load(log, extension, tmp_path, slices="select ts / 1000, (ts + dur) / 1000, name from slice order by ts")
    assert [(int(start), int(end), name) for start, end, name in found["slices"]] == jobs


@FORMATS
def test_counters_attributes_and_gaps(extension, tmp_path):
    first = [("load", None, 0, {"value": 2**64 - 1}), ("load", None, 10, {"value": 1.5, "unit": "kPa"})]
    second = [("load", None, 5, {"value": -3}), ("bxes:gap", None, 7, {"bxes:lost": 4})]
    log = as_xes(tmp_path / "counters.xes", [({"concept:name": "a"}, first), ({"concept:name": "b"}, second)])
    marks = """select title, name, display_value from slice join args using (arg_set_id)
        join TRACKS as it on it.id = track_id where key glob '*.unit' or key glob '*lost' order by ts"""
    found = load(log, extension, tmp_path, counters="select track_id, value from counter order by ts", marks=marks)
    assert [float(value) for _, value in found["counters"]] == pytest.approx([2**64, -3, 1.5])
    assert sorted(Counter(track for track, _ in found["counters"]).values()) == [1, 2]
    assert found["marks"] == [("lost events", "bxes:gap", "4"), ("a", "load", "kPa")]


@FORMATS
def test_a_business_log_has_its_events(extension, tmp_path):
    log = SHARED / "data/xes/roadtraffic100traces.xes"
    found = load(log, extension, tmp_path, names="select name, count(*) from slice group by name")
    assert {name: int(count) for name, count in found["names"]} == Counter(it["name"] for it in dump(log))
