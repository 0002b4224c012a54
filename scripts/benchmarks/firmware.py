"""Firmware on QEMU's Cortex-M3, in instructions: scripts/bench firmware [PART]... Without one, it runs all `PARTS`."""

import sys
from itertools import takewhile
from pathlib import Path

from . import automatic, board, calls, freertos, left_on, mix
from .measure import HERE, ROOT, build, compare, figure, install, require, run, scratch

# Their difference spans two repeats of the definitions.
FEW, MANY = 2_000, 27_000
PARTS = ["calls", "mix", "names-in-elf", "left-on", "freertos", "automatic", "examples"]


def build_barectf(folder: Path, *flags: str) -> Path:
    elf, files = folder / f"barectf{''.join(flags)}", ROOT / "agent-example/c/firmware"
    sources = [*calls.barectf_sources(folder), HERE / "barectf/cortex_m.c", files / "startup.c"]
    link = ["-nostartfiles", "-Wl,--gc-sections", f"-L{files.parent}/ld", f"-T{files}/link.ld"]
    run("arm-none-eabi-gcc", "-mcpu=cortex-m3", "-mthumb", "-flto", *flags, *sources, *link, "-o", elf)
    return elf


def instructions(elf: Path, folder: Path) -> float:
    few, many = (board.count(board.trace(elf, folder, [count])) for count in (FEW, MANY))
    return (many - few) / (2 * (MANY - FEW))


def measure_calls(folder: Path, small: Path, fast: Path) -> None:
    # Each peer gets the better of the two levels. Ours is always the build for size.
    barectf = min(
        -instructions(build_barectf(folder, level, "-DUNTRACED"), folder)
        + instructions(build_barectf(folder, level), folder)
        for level in ("-Os", "-O2")
    )
    require((folder / "capture").stat().st_size >= 12 * MANY, "barectf's capture is too small")
    loops = {built: instructions(built / "untraced", folder) for built in (fast, small)}
    bare_stack = board.stack(folder)
    defmt = min(instructions(built / "defmt", folder) - loop for built, loop in loops.items())
    require((folder / "capture").read_bytes().count(0) == 2 * MANY + 1, "defmt's capture lacks messages")

    for program, name, peer, theirs, most in (
        ("ring", "recorder", "defmt", defmt, 0.4),
        ("own", "own encoder", "barectf", barectf, 0.7),
        ("global", "shared encoder", "defmt", defmt, 0.45),
    ):
        elf = small / program
        ours = instructions(elf, folder) - loops[small]
        calls.check(folder / "capture", MANY)
        compare(f"calls, {name}, instructions an event", ours, peer, theirs, most)
        figure(f"calls, {name}, bytes an event", (folder / "capture").stat().st_size / (2 * MANY))
        figure(f"calls, {name}, added bytes of stack", board.stack(folder) - bare_stack)
        if program != "own":
            lock = board.longest_lock(elf, board.addresses(folder / "trace.log"))
            figure(f"calls, {name}, most instructions with interrupts off", lock)
        if program != "ring":
            flash, ram = board.added(elf, small / "untraced")
            figure(f"calls, {name}, added bytes of flash", flash - board.routines(elf))
            figure(f"calls, {name}, and of memcpy and memset", board.routines(elf))
            figure(f"calls, {name}, added bytes of RAM", ram)


def measure_examples(folder: Path) -> None:
    for program in ("control", "crash"):
        run(ROOT / "scripts/firmware", program)
        elf = ROOT / f"demo/{program}-m3/firmware.elf"
        log = board.trace(elf, folder, options=("-icount", "shift=6,sleep=off"))
        executed = board.addresses(log)
        if program == "crash":
            # `salvage` keeps interrupts off on purpose.
            fault = board.instructions_named(elf, "udf")
            executed = takewhile(lambda address: address not in fault, executed)  # noqa: B023
        figure(f"{program} example, most instructions with interrupts off", board.longest_lock(elf, executed), 130)
        flash, ram = board.sizes(elf)
        figure(f"{program} example, bytes of flash in all", flash)
        figure(f"{program} example, bytes of RAM in all", ram)


def main() -> None:
    wanted = sys.argv[2:] or PARTS
    build()
    install("apt", "qemu-system-arm", "gcc-arm-none-eabi", "libnewlib-arm-none-eabi")
    with scratch() as folder:
        for name, measure in (("calls", measure_calls), ("mix", mix.measure)):
            if name in wanted:
                measure(folder, board.build_rust(folder, "s"), board.build_rust(folder, "3"))
        if "names-in-elf" in wanted:
            mix.measure_names_in_elf(folder, board.build_rust(folder, "s", "elf"))
        if "left-on" in wanted:
            left_on.measure(folder, board.build_rust(folder, "s"))
        if "freertos" in wanted:
            freertos.measure(folder)
        if "automatic" in wanted:
            automatic.measure(folder)
        if "examples" in wanted:
            measure_examples(folder)
