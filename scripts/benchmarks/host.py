"""The host: how it scales, and its speed beside rustxes and uftrace."""

import gzip
import json
import random
import sys
from pathlib import Path

from . import lua
from .measure import (
    AGENT,
    HOST,
    ROOT,
    Word,
    build,
    clearing,
    compare,
    figure,
    install,
    race,
    require,
    run,
    scratch,
    verify,
)

DATA = ROOT.parent / "shared/data"
RUSTXES = """import rustxes, sys, time
start = time.perf_counter()
rustxes.import_xes(sys.argv[1])
print(time.perf_counter() - start)"""
MANY_MAIN = """int main(void) {
    for (int index = 0; index < 20000; index++) all[index]();
    unsigned x = 1;
    for (int count = 0; count < 3000000; count++) all[14000 + ((x = x * 1664525 + 1013904223) >> 8) % 6000]();
}"""


def assembles(what: str, source: Path, events: int, out: Path) -> None:
    """Under a limit of 256 descriptors."""
    command: list[Word] = ["prlimit", "--nofile=256", HOST, "assemble", source, "-o", out]
    [cost] = race(command, rounds=3, before=clearing(out))
    require(verify(out)["events"] == events, f"{what}: events are missing")
    figure(f"{what}, ns an event", cost.seconds * 1e9 / events)
    figure(f"{what}, MiB", cost.mebibytes)
    clearing(out, source)()


def scaling(folder: Path) -> None:
    source, out = folder / "source", folder / "out.bxes"
    for millions in (10, 100):
        events = millions * 10**6
        run(AGENT, "calls", "--calls", events // 2, "--out", source)
        assembles(f"{millions} million events", source, events, out)
        run(AGENT, "calls", "--calls", events // 2, "--traces", 100_000, "--out", source)
        assembles(f"{millions} million in 100,000 interleaved traces", source, events, out)
    source.mkdir()
    for number in range(5000):
        run(AGENT, "calls", "--calls", 1000, "--run", number, "--out", source / str(number))
    assembles("10 million in 5,000 files", source, 10**7, out)

    run(AGENT, "calls", "--calls", 10, "--out", out)
    # A sound prefix that claims the longest frame is the costliest thing that noise can hold.
    marker, generator = bytes([0xFB, 0xF5, 1, 0, 0x00, 0x80, 0x7E]), random.Random(1)
    for name, block in (("bare markers", b"\xfb\xf5" + generator.randbytes(5)), ("worst markers", marker)):
        for megabytes in (1, 10):
            source.write_bytes(block * (megabytes * 10**6 // len(block)) + out.read_bytes())
            [cost] = race([HOST, "stats", source], rounds=1)
            figure(f"{megabytes} MB of noise with {name}, ns a byte", cost.seconds * 1e3 / megabytes)


def costs(what: str, source: Path, events: int, folder: Path, *options: str) -> None:
    """Each command once, with a cap on its memory."""
    log = folder / "out.bxes"
    commands: dict[str, list[Word]] = {
        "assemble": ["assemble", source, "-o", log],
        "stats": ["stats", source],
        "report": ["report", source, "-o", "-"],
        "Parquet": ["convert", source, "-o", "-", "--to", "parquet"],
        "timeline": ["convert", source, "-o", "-", "--to", "timeline"],
        "pftrace": ["convert", source, "-o", "-", "--to", "pftrace"],
        "replay": ["replay", source],
        "diff": ["diff", source, source],
        "stats of the bxes": ["stats", log],
    }
    for name, command in commands.items():
        [cost] = race([HOST, *command, *options], rounds=1)
        figure(f"{what}, {name}, ns an event", cost.seconds * 1e9 / events)
        figure(f"{what}, {name}, MiB", cost.mebibytes, 128)
    require(verify(log)["events"] == events, f"{what}: events are missing")
    clearing(log)()


def distinct(folder: Path) -> None:
    """Logs in which no value repeats."""
    source = folder / "source"
    run(AGENT, "values", "traces", "--events", 4 * 10**6, "--out", source)
    costs("a million traces", source, 4 * 10**6, folder)
    costs("the same by call", source, 3 * 10**6, folder, "--case-by", "call:handle")
    costs("the same by attribute", source, 10**6, folder, "--case-by", "attr:request")
    for millions in (10, 100):
        for workload in ("readings", "requests"):
            run(AGENT, "values", workload, "--events", millions * 10**6, "--out", source)
            costs(f"{millions} million {workload}", source, millions * 10**6, folder)


def answers(folder: Path) -> None:
    program, parts, data, page = lua.build(folder), folder / "parts", folder / "uftrace.data", folder / "report.html"
    run(*lua.ours(program, parts))
    run(*lua.uftrace(program, data))
    ours, theirs = race([HOST, "stats", parts], ["uftrace", "report", "-d", data])
    compare("lua, stats, seconds", ours.seconds, "uftrace report", theirs.seconds, 0.08)
    timeline: list[Word] = [HOST, "convert", parts, "-o", "-", "--to", "timeline"]
    ours, theirs = race(timeline, ["uftrace", "dump", "--chrome", "-d", data], rounds=2)
    compare("lua, timeline, seconds", ours.seconds, "uftrace dump --chrome", theirs.seconds, 0.2)
    run(AGENT, "calls", "--calls", 10**7, "--out", folder / "calls")
    for name, source in (("lua", parts), ("20 million events of calls", folder / "calls")):
        [cost] = race([HOST, "report", source, "-o", page, "--force"], rounds=2)
        figure(f"{name}, report, seconds", cost.seconds)
        figure(f"{name}, report, KiB", page.stat().st_size / 1024)
    many_names(folder)


def many_names(folder: Path) -> None:
    """The worst case of `stats` on calls: the hot functions are 6,000 that come after 14,000 others."""
    names = [f"f{number}" for number in range(20_000)]
    functions = "".join(f"void {name}(void) {{}}\n" for name in names)
    program, parts, data = folder / "many", folder / "many-parts", folder / "many-uftrace"
    (folder / "many.c").write_text(f"{functions}void (*all[])(void) = {{{', '.join(names)}}};\n{MANY_MAIN}")
    run("gcc", "-finstrument-functions", folder / "many.c", "-o", program)
    run(HOST, "record", "--top", 0, "-o", parts, program)
    run("uftrace", "record", "--no-libcall", "--no-event", "-d", data, program)
    require(verify(parts)["events"] == 2 * (1 + 20_000 + 3_000_000), "events are missing")
    ours, theirs = race([HOST, "stats", parts], ["uftrace", "report", "-d", data], rounds=3)
    compare("20,000 functions, stats, seconds", ours.seconds, "uftrace report", theirs.seconds)


def timelines(folder: Path) -> None:
    source, events = folder / "calls", 2 * 10**7
    native, text = folder / "out.pftrace", folder / "out.json"
    run(AGENT, "calls", "--calls", events // 2, "--out", source)
    convert: list[Word] = [HOST, "convert", source, "--force", "-o"]
    ours, theirs = race([*convert, native], [*convert, text], rounds=3)
    compare("calls, pftrace, seconds", ours.seconds, "JSON", theirs.seconds, 1)
    figure("calls, pftrace, bytes an event", native.stat().st_size / events, 20)
    figure("calls, JSON, bytes an event", text.stat().st_size / events)
    clearing(native, text)()
    run(AGENT, "calls", "--calls", 5 * 10**7, "--out", source)
    costs("100 million events of calls", source, 10**8, folder)
    [cost] = race([HOST, "stats", source, "--min-duration", "10us"], rounds=1)
    figure("the same, stats with --min-duration, ns an event", cost.seconds * 10)
    figure("the same, stats with --min-duration, MiB", cost.mebibytes, 128)


def formats(folder: Path) -> None:
    install("pip", "rustxes")
    plain, out = folder / "log.xes", folder / "log.bxes"
    print(f"{'KiB':28}{'XES':>10}{'gzipped':>10}{'classic':>10}{'ficus':>10}")
    for source in sorted((DATA / "xes").iterdir(), reverse=True):
        plain.write_bytes(gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes())
        sizes = [plain.stat().st_size, len(gzip.compress(plain.read_bytes()))]
        for dialect in ("classic", "ficus"):
            report = json.loads(run(HOST, "convert", plain, "-o", out, "--dialect", dialect, "--force", "--json"))
            sizes.append(out.stat().st_size)
        print(f"{source.name.split('.')[0]:28}" + "".join(f"{size / 1024:10.0f}" for size in sizes))
    require(report["events"] == 262_200, "bpic2012 should be the last log, and whole")
    [ours] = race([HOST, "convert", plain, "-o", out], before=clearing(out))
    theirs = min(float(run(ROOT / "target/venv/bin/python", "-c", RUSTXES, plain).split()[-1]) for _ in range(5))
    compare("bpic2012.xes to classic, seconds", ours.seconds, "rustxes import", theirs, 0.5)
    original = DATA / "bxes/consoleapp1.bxes"
    run(HOST, "convert", original, "-o", out, "--force")
    compare("consoleapp1.bxes written again, bytes", out.stat().st_size, "the original", original.stat().st_size, 0.75)


def main() -> None:
    parts = {part.__name__: part for part in (formats, answers, timelines, scaling, distinct)}
    wanted = sys.argv[2:] or list(parts)
    if not parts.keys() >= set(wanted):
        raise SystemExit(f"the parts are {', '.join(parts)}")
    build()
    for name in wanted:
        with scratch() as folder:
            parts[name](folder)
