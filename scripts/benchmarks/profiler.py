"""Real Lua and SQLite beside uftrace and the floor, and the memory of many threads."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from . import lua, sqlite
from .measure import (
    HERE,
    HOST,
    RELEASE,
    Word,
    build,
    clearing,
    compare,
    figure,
    once,
    race,
    require,
    run,
    scratch,
    verify,
)

THREADS = 300


def size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.iterdir())


@dataclass
class Tracers:
    """The commands that run a program under each, and where they write."""

    parts: Path
    data: Path
    floor_library: Path

    def ours(self, command: Sequence[Word], *settings: str) -> list[Word]:
        return ["env", f"BXES_OUT={self.parts}", f"LD_PRELOAD={RELEASE}/libbxes_profiler.so", *settings, *command]

    def floor(self, command: Sequence[Word]) -> list[Word]:
        return ["env", f"LD_PRELOAD={self.floor_library}", *command]

    def uftrace(self, command: Sequence[Word]) -> list[Word]:
        """Without library calls and kernel events, which we do not record either."""
        return ["uftrace", "record", "--no-libcall", "--no-event", "-d", self.data, *command]

    def clear(self) -> None:
        clearing(self.parts, self.data)()


def bare(command: Sequence[Word]) -> list[Word]:
    """With the C library's empty hooks, and started in the same way as under a tracer."""
    return ["env", *command]


def check_counts(name: str, tracers: Tracers) -> None:
    rows = json.loads(run(HOST, "stats", "--json", "--strict", tracers.parts))["functions"]
    require(not any(row["unfinished"] or row["unstarted"] for row in rows), "some calls are not whole")
    ours = {row["name"]: row["calls"] for row in rows}
    theirs: Counter[str] = Counter()
    for line in run("uftrace", "report", "-d", tracers.data, "-f", "call").splitlines()[2:]:
        calls, function = line.split()
        theirs[function] += int(calls)
    require(ours == theirs, f"call counts differ from uftrace's: {set(ours.items()) ^ set(theirs.items())}")
    figure(f"{name}, functions whose call counts agree with uftrace", len(ours))


def workload(name: str, command: Sequence[Word], tracers: Tracers) -> int:
    """Returns its count of events."""
    tracers.clear()
    run(*tracers.ours(command))
    run(*tracers.uftrace(command))
    events: int = verify(tracers.parts)["events"]
    figure(f"{name}, millions of events", events / 1e6)
    check_counts(name, tracers)
    compare(f"{name}, bytes an event", size(tracers.parts) / events, "uftrace", size(tracers.data) / events)
    figure(f"{name}, bytes an event", size(tracers.parts) / events, 4)

    traced = [tracers.ours(command), tracers.floor(command), tracers.uftrace(command)]
    filtered = [
        tracers.ours(command, "BXES_FUNCTIONS=main"),
        tracers.ours(command, "BXES_SIGNAL=USR2", "BXES_START=off"),
    ]
    untraced, *costs = race(bare(command), *traced, *filtered, rounds=7, before=tracers.clear)
    ours, floor, uftrace, left_out, paused = ((cost.seconds - untraced.seconds) * 1e9 / events for cost in costs)
    compare(f"{name}, added ns an event", ours, "the floor", floor, 1.3)
    compare(f"{name}, added ns an event", ours, "uftrace", uftrace)
    compare(f"{name}, added ns an event that is left out", left_out, "recorded", ours)
    compare(f"{name}, added ns an event in a pause", paused, "recorded", ours)
    return events


def growth(program: Path, events: int, tracers: Tracers) -> None:
    """Lua on more threads, and for longer."""
    single: list[Word] = [program, 1, 1]
    double: list[Word] = [program, 2, 1]
    commands = [bare(single), bare(double), tracers.ours(single), tracers.ours(double)]
    bare_one, bare_two, one, two = race(*commands, rounds=7, before=tracers.clear)
    on_one, on_two = ((it.seconds - base.seconds) * 1e9 / events for it, base in ((one, bare_one), (two, bare_two)))
    compare("lua on two threads, added ns an event of each", on_two, "one", on_one)
    tracers.clear()
    longer = once(tracers.ours([program, 1, 10])).mebibytes - once([program, 1, 10]).mebibytes
    compare("lua ten times as long, added MiB", longer, "once", one.mebibytes - bare_one.mebibytes)


def many_threads(folder: Path, tracers: Tracers) -> None:
    """The program's own memory. uftrace has a second process, which is not counted."""
    program = folder / "threads"
    run("gcc", "-O2", "-finstrument-functions", "-pthread", HERE / "threads.c", "-o", program)
    one, untraced = (int(run(*tracers.ours([program, 1]))) - int(run(program, 1)), int(run(program, THREADS)))
    tracers.clear()
    ours, theirs = (int(run(*tracer([program, THREADS]))) for tracer in (tracers.ours, tracers.uftrace))
    require(verify(tracers.parts)["traces"] == 1 + THREADS, "threads are missing")
    compare(f"{THREADS} threads, resident MiB", ours / 1024, "uftrace", theirs / 1024, 1)
    figure(f"{THREADS} threads, added KiB a thread", (ours - untraced - one) / (THREADS - 1), 32)


def main() -> None:
    build()
    with scratch() as folder:
        tracers = Tracers(folder / "parts", folder / "uftrace.data", folder / "libfloor.so")
        run("gcc", "-O2", "-shared", "-fPIC", HERE / "floor.c", "-o", tracers.floor_library)
        interpreter = lua.build(folder)
        events = workload("lua", [interpreter, 1, 1], tracers)
        growth(interpreter, events, tracers)
        workload("sqlite", [sqlite.build(folder)], tracers)
        many_threads(folder, tracers)
