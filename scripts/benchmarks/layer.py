"""The `tracing` layer beside tracing-chrome, on one thread and on two."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from .measure import HERE, HOST, ROOT, Word, build, clearing, compare, race, require, run, scratch, verify

TARGET = ROOT / "target/layer"
PROGRAM = TARGET / "release/layer-bench"
# Of each thread. A request is the call `outer` with the call `inner` in it.
REQUESTS = 250_000
EVENTS = 4 * REQUESTS
STEPS = [("outer", "start"), ("inner", "start"), ("inner", "complete"), ("outer", "complete")]

Row = dict[str, str]


def requests(table: Path) -> Iterator[list[Row]]:
    with table.open(newline="") as file:
        rows = csv.DictReader(file)
        for first in rows:
            yield [first, *(row for _, row in zip(STEPS[1:], rows, strict=False))]


def check_events(capture: Path, threads: int) -> None:
    """Each thread has all its requests in order, and each call an instance of its own and its parent."""
    require(verify(capture)["events"] == threads * EVENTS, "the layer's events are missing")
    table = capture.with_suffix(".csv")
    run(HOST, "convert", capture, "-o", table)
    ids: defaultdict[str, list[int]] = defaultdict(list)
    instances = set()
    for rows in requests(table):
        outer, inner, *ends = (row["concept:instance"] for row in rows)
        require([(row["concept:name"], row["lifecycle:transition"]) for row in rows] == STEPS, "a request's steps")
        require(ends == [inner, outer], "a call's two ends differ in their instance")
        require([row["bxes:parent"] for row in rows] == ["0", outer, "", ""], "a call's parent")
        instances |= {outer, inner}
        ids[rows[0]["case:bxes:thread"]].append(int(rows[0]["id"]))
    require(list(ids.values()) == threads * [list(range(REQUESTS))], "a thread's requests")
    require(len(instances - {"0"}) == threads * 2 * REQUESTS, "an instance came twice")
    table.unlink()


def measure(folder: Path, threads: int) -> float:
    """Returns the time that the layer adds to an event, as each thread feels it."""
    ours, theirs = folder / "bxes", folder / "chrome"
    commands: list[list[Word]] = [
        [PROGRAM, layer, threads, REQUESTS, folder / layer] for layer in ("none", "chrome", "bxes")
    ]
    # Ours runs last, so the capture that is left was timed.
    bare, peer, own = race(*commands, before=clearing(ours))
    check_events(ours, threads)
    added, added_by_peer = ((cost.seconds - bare.seconds) * 1e9 / EVENTS for cost in (own, peer))
    size, peers_size = (path.stat().st_size / (threads * EVENTS) for path in (ours, theirs))
    where = "one thread" if threads == 1 else f"{threads} threads"
    compare(f"{where}, added ns an event of each", added, "tracing-chrome", added_by_peer)
    compare(f"{where}, bytes an event", size, "tracing-chrome", peers_size)
    return added


def main() -> None:
    build()
    run("cargo", "build", "--release", "--target-dir", TARGET, cwd=HERE / "layer")
    with scratch() as folder:
        one = measure(folder, 1)
        two = measure(folder, 2)
    compare("2 threads beside one, added ns an event of each", two, "one", one)
