"""The calls workload on QEMU's Cortex-M3, in instructions, beside barectf and defmt."""

import re
from collections.abc import Iterator
from pathlib import Path

from . import calls
from .measure import HERE, ROOT, Word, build, compare, figure, install, require, run, scratch

TARGET = "thumbv7m-none-eabi"
# Their difference spans two repeats of the definitions.
FEW, MANY = 2_000, 27_000


def build_rust(folder: Path, level: str) -> Path:
    out = ROOT / f"target/firmware/bench-{level}"
    manifest = HERE / "cortex_m/Cargo.toml"
    command: list[Word] = ["build", "--release", "--manifest-path", manifest, "--target-dir", out]
    run(ROOT / "scripts/cross", TARGET, *command, cwd=folder, env={"CARGO_PROFILE_RELEASE_OPT_LEVEL": level})
    return out / TARGET / "release"


def build_barectf(folder: Path, *flags: str) -> Path:
    elf, board = folder / f"barectf{''.join(flags)}", ROOT / "agent-example/c/firmware"
    sources = [*calls.barectf_sources(folder), HERE / "barectf/cortex_m.c", board / "startup.c"]
    link = ["-nostartfiles", "-Wl,--gc-sections", f"-T{board}/link.ld"]
    run("arm-none-eabi-gcc", "-mcpu=cortex-m3", "-mthumb", "-flto", *flags, *sources, *link, "-o", elf)
    return elf


def execute(elf: Path, folder: Path, *options: Word) -> Iterator[int]:
    """Runs a program, and gives the address of each instruction that it executed."""
    log = folder / "trace.log"
    board = ["-M", "lm3s6965evb", "-nographic", "-monitor", "none", "-serial", "null", "-kernel", str(elf)]
    tracing = ["-singlestep", "-d", "exec,nochain", "-D", str(log)]
    run("qemu-system-arm", *board, *tracing, "-semihosting-config", "enable=on,target=native", *options, cwd=folder)
    with log.open() as lines:
        yield from (int(line.split("/", 2)[1], 16) for line in lines if line.startswith("Trace"))


def with_calls(elf: Path, folder: Path, count: int) -> Iterator[int]:
    return execute(elf, folder, "-device", f"loader,addr=0x20008000,data={count},data-len=4")


def instructions(elf: Path, folder: Path) -> float:
    few, many = (sum(1 for _ in with_calls(elf, folder, count)) for count in (FEW, MANY))
    return (many - few) / (2 * (MANY - FEW))


def sizes(elf: Path) -> tuple[int, int]:
    """Bytes of flash and of RAM."""
    text, data, bss = map(int, run("arm-none-eabi-size", elf).splitlines()[1].split()[:3])
    return text + data, data + bss


def routines(elf: Path) -> int:
    """Bytes of memcpy and memset, which the compiler calls when the encoder is made."""
    symbols = [line.split() for line in run("arm-none-eabi-nm", "-SC", elf).splitlines()]
    return sum(
        {it[0]: int(it[1], 16) for it in symbols if len(it) == 4 and re.search("mem(cpy|clr|set)", it[3])}.values()
    )


def stack(folder: Path) -> int:
    """How much of the painted stack the last run wore off."""
    ram = (folder / "ram").read_bytes()
    return len(ram) - ram.rindex(b"\xcc" * 64) - 64


def longest_lock(elf: Path, addresses: Iterator[int]) -> int:
    """The most instructions in a row with interrupts off."""
    code = run("arm-none-eabi-objdump", "-d", elf)
    off, restore = (
        {int(at, 16) for at in re.findall(rf"^ +(\w+):.*\t{it}", code, re.M)} for it in ("cpsid", "msr\tPRIMASK")
    )
    longest = since = depth = 0
    for count, address in enumerate(addresses):
        if address in off:
            since, depth = since if depth else count, depth + 1
        elif address in restore and depth:
            longest, depth = max(longest, count - since), depth - 1
    require(longest > 0, "no critical section was found")
    return longest


def main() -> None:
    build()
    install("apt", "qemu-system-arm", "gcc-arm-none-eabi", "libnewlib-arm-none-eabi")
    with scratch() as folder:
        # Each peer gets the better of the two levels. Ours is always the build for size.
        barectf = min(
            instructions(build_barectf(folder, level, "-DUNTRACED"), folder) * -1
            + instructions(build_barectf(folder, level), folder)
            for level in ("-Os", "-O2")
        )
        require((folder / "capture").stat().st_size >= 12 * MANY, "barectf's capture is too small")
        small, fast = build_rust(folder, "s"), build_rust(folder, "3")
        loops = {built: instructions(built / "untraced", folder) for built in (fast, small)}
        bare_stack = stack(folder)
        defmt = min(instructions(built / "defmt", folder) - loop for built, loop in loops.items())
        require((folder / "capture").read_bytes().count(0) == 2 * MANY + 1, "defmt's capture lacks messages")

        for name, peer, theirs, most in (("own", "barectf", barectf, 0.7), ("global", "defmt", defmt, 0.45)):
            ours = instructions(small / name, folder) - loops[small]
            calls.check(folder / "capture", MANY)
            compare(f"{name} encoder, instructions an event", ours, peer, theirs, most)
            flash, ram = (it - bare for it, bare in zip(sizes(small / name), sizes(small / "untraced"), strict=True))
            figure(f"{name} encoder, added bytes of flash", flash - routines(small / name), 3072)
            figure(f"{name} encoder, and of memcpy and memset if none are linked", routines(small / name))
            figure(f"{name} encoder, added bytes of RAM", ram, 1536)
            figure(f"{name} encoder, added bytes of stack", stack(folder) - bare_stack)
            figure(f"{name} encoder, bytes an event", (folder / "capture").stat().st_size / (2 * MANY))

        lock = longest_lock(small / "global", with_calls(small / "global", folder, MANY))
        figure("calls, most instructions with interrupts off", lock)
        run(ROOT / "scripts/firmware", "control")
        control = ROOT / "demo/control-m3/firmware.elf"
        lock = longest_lock(control, execute(control, folder, "-icount", "shift=6,sleep=off"))
        figure("control example, most instructions with interrupts off", lock)
        figure("control example, bytes of flash in all", sizes(control)[0])
        figure("control example, bytes of RAM in all", sizes(control)[1])
