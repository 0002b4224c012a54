"""The mix workload on QEMU's Cortex-M3, beside defmt, and its events worked out apart from the product."""

import json
from dataclasses import dataclass
from pathlib import Path

from . import board
from .measure import HOST, Word, compare, figure, require, run

Event = tuple[int, str, str | None, dict[str, int]]
RING = 2048
PRIORITIES = (3, 2, 1, 4)


@dataclass
class Part:
    name: str
    number: int
    # The turns of the longer run. It spans the repeats of the definitions.
    turns: int
    # Of defmt's instructions.
    most_share: float
    most_bytes: float | None


PARTS = (
    Part("nested, 48 names", 0, 5_000, 0.4, 3.4),
    Part("nested, 200 names", 1, 11_500, 0.4, 4.2),
    Part("reading", 2, 12_000, 0.45, 7.0),
    Part("3 attributes", 3, 12_000, 0.45, 9.5),
    Part("task switch", 4, 12_000, 0.4, 5.0),
    Part("interrupt", 5, 12_000, 0.45, 4.5),
    Part("all in turn", 6, 12_000, 0.45, None),
)


def name_of(index: int) -> str:
    return f"f{index:03}" + "::sensor::filter::update_estimate"[: index * 7 % 33]


class Model:
    """What `cortex_m/src/mix.rs` does."""

    def __init__(self, part: int, turns: int) -> None:
        self.random, self.ticks, self.running = 1, 4_294_000_000, 0
        self.events: list[Event] = []
        for turn in range(turns):
            self.turn(part if part < 6 else turn % 6)

    def next(self) -> int:
        self.random = (self.random * 1664525 + 1013904223) % 2**32
        return self.random >> 16

    def add(self, name: str, lifecycle: str | None, attributes: dict[str, int]) -> None:
        self.events.append((self.ticks * 10**9 // 64_000_000, name, lifecycle, attributes))

    def call(self, names: int, depth: int) -> None:
        self.ticks += 1 + self.next() % 512
        index = (self.next() * self.next() >> 16) * names >> 16
        name = name_of(index)
        self.add(name, "start", {})
        for _ in range(self.next() % 3 if depth < 6 else 0):
            self.call(names, depth + 1)
        self.ticks += 1 + self.next() % 2048
        self.add(name, "complete", {})

    def turn(self, part: int) -> None:
        if part < 2:
            self.call((48, 200)[part], 1)
            return
        self.ticks += 1 + self.next()
        random = self.next()
        if part == 2:
            self.add("kpa", None, {"value": random % 4096})
        elif part == 3:
            self.add("drive", None, {"speed": random % 2048, "gear": random >> 13, "braking": random & 4096 != 0})
        elif part == 4:
            task, priority = random % 4 + 1, PRIORITIES[random % 4]
            self.add("rtos:switch", None, {"rtos:task": task, "rtos:from": self.running, "rtos:priority": priority})
            self.running = task
        else:
            self.add("rtos:interrupt_enter", None, {"rtos:task": 5})
            self.ticks += 1 + random % 512
            self.add("rtos:interrupt_exit", None, {"rtos:task": 5})


def check(capture: Path, expected: list[Event], *options: Word) -> None:
    lines = map(json.loads, run(HOST, "dump", "--json", "--strict", "--by-time", capture, *options).splitlines())
    events = [(it["unix_ns"], it["name"], it["lifecycle"], it["attributes"]) for it in lines if it["type"] == "event"]
    require(events == expected, f"{capture.name} does not hold the workload's events")


@dataclass
class Cost:
    """Of an event, in the turns that a longer run has more than a shorter one."""

    instructions: float
    bytes: float


def cost(elf: Path, folder: Path, part: Part, events: int) -> Cost:
    """It leaves the longer run's capture and log in `folder`."""
    totals = []
    for turns in (part.turns // 10, part.turns):
        executed = board.count(board.trace(elf, folder, (turns, part.number)))
        totals.append((executed, (folder / "capture").stat().st_size))
    return Cost(*((many - few) / events for few, many in zip(*totals, strict=True)))


def measure(folder: Path, small: Path, fast: Path) -> None:
    """`small` and `fast` have the programs built for size and for speed. defmt gets the better."""
    longest = deepest = 0
    for part in PARTS:
        expected = Model(part.number, part.turns).events
        events = len(expected) - len(Model(part.number, part.turns // 10).events)
        loops = {built: cost(built / "mix_untraced", folder, part, events).instructions for built in (fast, small)}
        bare_stack = board.stack(folder)
        peers = {built: cost(built / "mix_defmt", folder, part, events) for built in loops}
        require((folder / "capture").read_bytes().count(0) == len(expected) + 1, "defmt's capture lacks messages")
        theirs = min(peers[built].instructions - loop for built, loop in loops.items())

        ours = cost(small / "mix", folder, part, events)
        check(folder / "capture", expected)
        longest = max(longest, board.longest_lock(small / "mix", board.addresses(folder / "trace.log")))
        deepest = max(deepest, board.stack(folder) - bare_stack)
        added = ours.instructions - loops[small]
        compare(f"mix, {part.name}, instructions an event", added, "defmt", theirs, part.most_share)
        compare(f"mix, {part.name}, bytes an event", ours.bytes, "defmt", peers[small].bytes)
        if part.most_bytes:
            figure(f"mix, {part.name}, bytes an event", ours.bytes, part.most_bytes)

        own = cost(small / "mix_own", folder, part, events)
        check(folder / "capture", expected)
        figure(f"mix, {part.name}, own encoder, instructions", own.instructions - loops[small])
        figure(f"mix, {part.name}, own encoder, bytes", own.bytes)
    figure("mix, most instructions with interrupts off", longest, 130)
    figure("mix, added bytes of stack, the drain's included", deepest)

    flash, ram = board.added(small / "one", small / "one_untraced")
    site_flash, site_ram = (total / 199 for total in board.added(small / "mix", small / "one_site"))
    site_flash -= sum(len(name_of(index)) for index in range(1, 200)) / 199
    figure("recorder with three sites and five tasks, bytes of flash", flash, 7168)
    figure("recorder with three sites, bytes of flash", board.added(small / "three_sites", small / "one_untraced")[0])
    figure("recorder, bytes of RAM beside its ring and sites", ram - RING - 3 * site_ram, 256)
    figure("a scope, bytes of flash beside its name", site_flash)
    figure("a site, bytes of RAM", site_ram)


def measure_names_in_elf(folder: Path, built: Path) -> None:
    """`built` has the programs built for size, with `BXES_NAMES=elf`."""
    for part in PARTS[:4]:
        expected = Model(part.number, part.turns).events
        events = len(expected) - len(Model(part.number, part.turns // 10).events)
        loop, ours = (cost(built / program, folder, part, events) for program in ("mix_untraced", "mix"))
        check(folder / "capture", expected, "--elf", built / "mix")
        figure(f"names in the ELF, {part.name}, instructions an event", ours.instructions - loop.instructions)
        figure(f"names in the ELF, {part.name}, bytes an event", ours.bytes)

    for program, what, most in (("three_sites", "three sites", 5120), ("one", "three sites and five tasks", None)):
        # The untraced program has its function's name in flash.
        flash = board.added(built / program, built / "one_untraced")[0] + len(name_of(0))
        figure(f"names in the ELF, {what}, bytes of flash", flash, most)
    site_flash, site_ram = board.added(built / "mix", built / "one_site")
    figure("names in the ELF, a scope, bytes of flash", site_flash / 199, 32)
    figure("names in the ELF, a site, bytes of RAM", site_ram / 199)
