"""The calls workload on this machine, beside barectf, and `assemble` beside `cp`."""

from . import calls
from .measure import AGENT, HERE, HOST, Word, build, clearing, compare, figure, race, require, run, scratch, verify

STORED = 10_000_000
TIMED = 100_000_000


def main() -> None:
    build()
    with scratch() as folder:
        peer, frames, packets = folder / "barectf-calls", folder / "calls.frames", folder / "calls.ctf"
        gcc: list[Word] = ["gcc", "-O2", "-flto", *calls.barectf_sources(folder), HERE / "barectf/desktop.c"]
        run(*gcc, "-o", peer)
        run(*gcc, "-DUNTRACED", "-o", folder / "loop")
        run(AGENT, "calls", "--calls", 100_000, "--out", frames)
        calls.check(frames, 100_000)

        run(AGENT, "calls", "--calls", STORED, "--out", frames)
        run(peer, STORED, packets)
        require(verify(frames)["events"] == 2 * STORED, "events are missing")
        ours, theirs = (path.stat().st_size / (2 * STORED) for path in (frames, packets))
        compare("calls, bytes an event", ours, "barectf", theirs)
        figure("calls, bytes an event", ours, 3.0)

        costs = race(
            [AGENT, "calls", "--calls", TIMED, "--out", "/dev/null"],
            [peer, TIMED, "/dev/null"],
            [folder / "loop", TIMED, "/dev/null"],
            rounds=9,
        )
        ours, theirs, loop = (cost.seconds * 1e9 / (2 * TIMED) for cost in costs)
        figure("calls, ns an event of the untraced loop", loop)
        compare("calls, ns an event, less that loop", ours - loop, "barectf", theirs - loop, 0.5)

        log, copy = folder / "calls.bxes", folder / "copy.bxes"
        run(HOST, "assemble", frames, "-o", log)
        require(verify(log)["events"] == 2 * STORED, "assembled events are missing")
        assemble, cp = race([HOST, "assemble", frames, "-o", copy], ["cp", log, copy], rounds=9, before=clearing(copy))
        compare("assemble 20 million events, seconds", assemble.seconds, "cp", cp.seconds, 2.5)
        figure("assemble 20 million events, MiB", assemble.mebibytes, 64)
