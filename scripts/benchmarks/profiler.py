"""Real Lua beside uftrace, and the tracing layer beside tracing-chrome."""

import json
from collections import Counter
from pathlib import Path

from . import lua
from .measure import HERE, HOST, ROOT, Word, build, clearing, compare, figure, once, race, require, run, scratch, verify

LAYER_CALLS = 1_000_000


def size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))


def check_counts(parts: Path, data: Path) -> None:
    ours = {it["name"]: it["calls"] for it in json.loads(run(HOST, "stats", "--json", "--strict", parts))["functions"]}
    theirs: Counter[str] = Counter()
    for line in run("uftrace", "report", "-d", data, "-f", "call").splitlines()[2:]:
        calls, name = line.split()
        theirs[name] += int(calls)
    require(ours == theirs, f"call counts differ from uftrace's: {set(ours.items()) ^ set(theirs.items())}")
    figure("lua, functions whose call counts agree with uftrace", len(ours))


def hooks(folder: Path) -> None:
    program, parts, data = lua.build(folder), folder / "parts", folder / "uftrace.data"
    run(*lua.ours(program, parts))
    run(*lua.uftrace(program, data))
    events = verify(parts)["events"]
    figure("lua, millions of events", events / 1e6)
    check_counts(parts, data)
    compare("lua, bytes an event", size(parts) / events, "uftrace", size(data) / events)
    figure("lua, bytes an event", size(parts) / events, 4)

    clear = clearing(parts, data)
    commands: list[list[Word]] = [[program, 1, 1], [program, 2, 1]]
    commands += [lua.ours(program, parts), lua.ours(program, parts, threads=2)]
    bare, bare_two, one, two, peer = race(*commands, lua.uftrace(program, data), rounds=7, before=clear)
    added, added_by_peer = ((cost.seconds - bare.seconds) * 1e9 / events for cost in (one, peer))
    compare("lua, added ns an event", added, "uftrace", added_by_peer, 0.2)
    compare(
        "lua on two threads, added ns an event of each", (two.seconds - bare_two.seconds) * 1e9 / events, "one", added
    )
    clear()
    longer = once(lua.ours(program, parts, rounds=10)).mebibytes - once([program, 1, 10]).mebibytes
    compare("lua ten times as long, added MiB", longer, "once", one.mebibytes - bare.mebibytes)


def layers(folder: Path) -> None:
    run("cargo", "build", "--release", "--target-dir", ROOT / "target/layer", cwd=HERE / "layer")
    program, names = ROOT / "target/layer/release/layer-bench", ("none", "bxes", "chrome")
    commands: list[list[Word]] = [[program, name, LAYER_CALLS, folder / name] for name in names]
    bare, *costs = race(*commands)
    events = 2 * LAYER_CALLS
    require(verify(folder / "bxes")["events"] == events, "the layer's events are missing")
    ours, theirs = ((cost.seconds - bare.seconds) * 1e9 / events for cost in costs)
    compare("layer, added ns an event", ours, "tracing-chrome", theirs)
    compare("layer, bytes an event", size(folder / "bxes") / events, "tracing-chrome", size(folder / "chrome") / events)


def main() -> None:
    build()
    with scratch() as folder:
        hooks(folder)
        layers(folder)
