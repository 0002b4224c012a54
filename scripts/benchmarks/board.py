"""Building for QEMU's Cortex-M3, and counting what a program does there."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path

from .measure import HERE, ROOT, Word, require, run

TARGET, MACHINE = "thumbv7m-none-eabi", "lm3s6965evb"


def build_rust(folder: Path, level: str, names: str = "stream") -> Path:
    """Builds the programs of `cortex_m` at an optimisation level, and returns their folder."""
    out = ROOT / f"target/firmware/bench-{level}-{names}"
    manifest = HERE / "cortex_m/Cargo.toml"
    command: list[Word] = ["build", "--release", "--manifest-path", manifest, "--target-dir", out]
    if names == "elf":
        command += ["--bin=mix*", "--bin=one*", "--bin=three_sites"]
    env = {"CARGO_PROFILE_RELEASE_OPT_LEVEL": level, "BXES_NAMES": names}
    run(ROOT / "scripts/cross", TARGET, *command, cwd=folder, env=env)
    return out / TARGET / "release"


def emulate(
    elf: Path,
    folder: Path,
    arguments: Sequence[int] = (),
    options: Sequence[Word] = (),
    serial: str = "null",
    machine: str = MACHINE,
) -> None:
    """Runs a program, which writes its files to `folder`."""
    board = ["-M", machine, "-nographic", "-monitor", "none", "-serial", serial, "-kernel", str(elf)]
    for index, number in enumerate(arguments):
        board += ["-device", f"loader,addr={0x20008000 + 4 * index},data={number},data-len=4"]
    run("qemu-system-arm", *board, "-semihosting-config", "enable=on,target=native", *options, cwd=folder)


def trace(
    elf: Path,
    folder: Path,
    arguments: Sequence[int] = (),
    options: Sequence[Word] = (),
    serial: str = "null",
    machine: str = MACHINE,
) -> Path:
    """Runs a program, and returns a log with a line for each instruction."""
    log = folder / "trace.log"
    stepping = (
        ["-singlestep"] if "-singlestep" in run("qemu-system-arm", "-help") else ["-accel", "tcg,one-insn-per-tb=on"]
    )
    emulate(elf, folder, arguments, [*stepping, "-d", "exec,nochain", "-D", log, *options], serial, machine)
    return log


def count(log: Path) -> int:
    return int(run("grep", "-c", "^Trace", log))


def addresses(log: Path) -> Iterator[int]:
    """The address of each instruction that ran."""
    with log.open() as lines:
        # An instruction that an interrupt or a device's register made QEMU start over is logged twice.
        for line, following in pairwise(chain(lines, [""])):
            if line.startswith("Trace") and not following.startswith(("Stopped", "cpu_io_recompile")):
                yield int(line.split("/", 2)[1], 16)


def sizes(elf: Path) -> tuple[int, int]:
    """Bytes of flash and of RAM."""
    text, data, bss = map(int, run("arm-none-eabi-size", elf).splitlines()[1].split()[:3])
    return text + data, data + bss


def added(elf: Path, bare: Path) -> tuple[int, int]:
    """Bytes of flash and of RAM that `elf` has more than `bare`."""
    (flash, ram), (bare_flash, bare_ram) = sizes(elf), sizes(bare)
    return flash - bare_flash, ram - bare_ram


def routines(elf: Path) -> int:
    """Bytes of memcpy and memset, which the compiler may call to make a large value."""
    symbols = [line.split() for line in run("arm-none-eabi-nm", "-SC", elf).splitlines()]
    return sum(
        {it[0]: int(it[1], 16) for it in symbols if len(it) == 4 and re.search("mem(cpy|clr|set)", it[3])}.values()
    )


def stack(folder: Path) -> int:
    """How much of the painted stack the last run wore off."""
    ram = (folder / "ram").read_bytes()
    return len(ram) - ram.rindex(b"\xcc" * 64) - 64


def instructions_named(elf: Path, pattern: str) -> set[int]:
    """The addresses of the instructions that match."""
    code = run("arm-none-eabi-objdump", "-d", elf)
    return {int(at, 16) for at in re.findall(rf"^ +(\w+):.*\t{pattern}", code, re.M)}


def longest_lock(elf: Path, executed: Iterable[int]) -> int:
    """The most instructions in a row with interrupts off."""
    off, restore = instructions_named(elf, "cpsid"), instructions_named(elf, "msr\tPRIMASK")
    longest = since = depth = 0
    for step, address in enumerate(executed):
        if address in off:
            if depth == 0:
                since = step
            depth += 1
        elif address in restore and depth:
            longest = max(longest, step - since)
            depth -= 1
    require(longest > 0, "no critical section was found")
    return longest
