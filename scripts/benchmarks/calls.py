"""The calls workload, worked out apart from the product, and barectf's tracer for it."""

import json
from collections.abc import Iterator
from pathlib import Path

from .measure import HERE, HOST, Word, install, require, run


def expected(calls: int) -> Iterator[tuple[str, str, int]]:
    """Each event's name, lifecycle and nanoseconds."""
    x, ticks = 1, 4_294_000_000
    for _ in range(calls):
        x = (x * 1664525 + 1013904223) % 2**32
        for lifecycle, pause in (("start", x >> 8 & 127), ("complete", x >> 15 & 2047)):
            ticks += 1 + pause
            yield f"app::module::function_{x >> 26:02}", lifecycle, ticks * 10**9 // 64_000_000


def check(capture: Path, calls: int, *options: Word) -> None:
    lines = map(json.loads, run(HOST, "dump", "--json", "--strict", capture, *options).splitlines())
    events = [(it["name"], it["lifecycle"], it["unix_ns"]) for it in lines if it["type"] == "event"]
    require(events == list(expected(calls)), f"{capture.name} does not hold the workload's events")


def barectf_sources(folder: Path) -> list[Word]:
    """Generates the tracer into `folder`, and returns the compiler's arguments for it."""
    install("apt", "python3-barectf")
    run("/usr/bin/barectf", "generate", HERE / "barectf/config.yaml", cwd=folder)
    return ["-DNDEBUG", f"-I{folder}", folder / "barectf.c", HERE / "barectf/calls.c"]
