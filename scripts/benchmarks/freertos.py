"""The FreeRTOS example's workload on QEMU's Cortex-M3, beside SystemView."""

import json
import re
import struct
from dataclasses import dataclass
from pathlib import Path

from . import board
from .measure import HERE, HOST, ROOT, Word, compare, figure, require, run

PROGRAMS, EXAMPLE = HERE / "freertos_programs", ROOT / "agent-example/c"
# No probe reads SystemView's buffer, so that holds the whole run.
RINGS = {"untraced": 0, "ours": 2048, "systemview": 32768}
TRAILER = struct.Struct("<5I")


def sources(crate: str, version: str) -> Path:
    return Path(run(ROOT / "scripts/sources", crate, version).strip())


def build(folder: Path, tracer: str, *flags: str) -> Path:
    kernel = sources("freertos-next", "0.12.0") / "FreeRTOS-Kernel"
    port = kernel / "portable/GCC/ARM_CM3"
    includes = [PROGRAMS, EXAMPLE / "include", EXAMPLE / "firmware", EXAMPLE / "freertos", kernel / "include", port]
    files = [kernel / name for name in ("tasks.c", "queue.c", "list.c", "portable/MemMang/heap_4.c")]
    files += [port / "port.c", EXAMPLE / "firmware/startup.c", EXAMPLE / "freertos/workload.c", PROGRAMS / "main.c"]
    options: list[Word] = [f'-DTRACER="{tracer}.h"', f"-DRING_SIZE={RINGS[tracer]}", *flags]
    if tracer == "ours":
        files.append(ROOT / "target/firmware/c/bxes/libbxes.a")
    if tracer == "systemview":
        segger = sources("systemview-target", "0.3.0") / "lib"
        includes += [segger / "SEGGER", segger / "Config"]
        files += [segger / f"SEGGER/SEGGER_{name}" for name in ("SYSVIEW.c", "RTT.c", "RTT_ASM_ARMv7M.S")]
        files.append(PROGRAMS / "systemview.c")
        options += ["-DBUFFER_SIZE_UP=4", "-DBUFFER_SIZE_DOWN=4", "-DSEGGER_RTT_MAX_NUM_UP_BUFFERS=2"]
        options += ["-DSEGGER_RTT_MAX_NUM_DOWN_BUFFERS=2"]
    options += ["-mcpu=cortex-m3", "-mthumb", "-Os", "-ffunction-sections", "-fdata-sections", "-nostartfiles"]
    options += ["-Wl,--gc-sections,-z,noexecstack,--build-id", f"-L{EXAMPLE}/ld", f"-T{EXAMPLE}/firmware/link.ld"]
    options += [f"-I{it}" for it in includes]
    elf = folder / f"freertos-{tracer}{''.join(flags)}"
    run("arm-none-eabi-gcc", *options, *files, "-o", elf)
    return elf


def functions(elf: Path) -> dict[str, range]:
    symbols = (line.split(maxsplit=3) for line in run("arm-none-eabi-nm", "-S", elf).splitlines())
    code = (it for it in symbols if len(it) == 4 and it[2] in "tTW")
    return {name: range(int(start, 16), int(start, 16) + int(size, 16)) for start, size, _, name in code}


def switches(elf: Path, log: Path) -> list[int]:
    """The instructions of each call of vTaskSwitchContext."""
    code = functions(elf)
    entry, caller = code["vTaskSwitchContext"].start, code["PendSV_Handler"]
    lengths, start = [], None
    for step, address in enumerate(board.addresses(log)):
        if address == entry:
            start = step
        elif start is not None and address in caller:
            lengths.append(step - start)
            start = None
    return lengths


def longest_lock(elf: Path, log: Path) -> int:
    """The most instructions in a row under the tracer's own lock, from the first switch on."""
    code = functions(elf)
    own = [
        place for name, place in code.items() if re.search("bxes_freertos_(un)?lock|SEGGER|SYSVIEW|^_[A-Z][a-z]", name)
    ]
    reads, writes = (
        {address for address in board.instructions_named(elf, pattern) if any(address in it for it in own)}
        for pattern in (r"mrs\t\w+, BASEPRI", r"msr\tBASEPRI")
    )
    # The write that follows a read takes the lock.
    takes = {min(address for address in writes if address > read) for read in reads}
    longest = since = depth = 0
    has_switched = False
    for step, address in enumerate(board.addresses(log)):
        has_switched |= address == code["vTaskSwitchContext"].start
        if address in takes:
            if depth == 0:
                since = step
            depth += 1
        elif address in writes:
            depth -= 1
            if has_switched:
                longest = max(longest, step - since)
    require(longest > 0 and depth == 0, "the tracer's locks do not pair")
    return longest


@dataclass
class Outcome:
    elf: Path
    log: Path
    switches: list[int]
    bytes: int
    unused_stacks: list[int]


def execute(folder: Path, tracer: str, *flags: str) -> Outcome:
    elf, uart = build(folder, tracer, *flags), folder / "uart.bin"
    log = board.trace(elf, folder, options=("-icount", "shift=6,sleep=off"), serial=f"file:{uart}")
    capture = uart.read_bytes()
    *stacks, buffered = TRAILER.unpack(capture[-TRAILER.size :])
    uart.write_bytes(capture[: -TRAILER.size])
    outcome = Outcome(elf, log, switches(elf, log), buffered + len(capture) - TRAILER.size, stacks)
    require(len(outcome.switches) > 500 and buffered < RINGS["systemview"] - 100, f"{tracer} did not run to the end")
    if tracer == "ours":
        tasks = json.loads(run(HOST, "stats", "--json", "--strict", uart))["tasks"]
        recorded = sum(task["switches"] for task in tasks if task["name"] != "SysTick")
        require(abs(recorded - len(outcome.switches)) <= 3, "switches are missing")
    return outcome


def figures(folder: Path, tracer: str, bare: Outcome) -> dict[str, float]:
    alone, full = execute(folder, tracer, "-DSWITCHES_ONLY"), execute(folder, tracer)
    flash, ram = board.added(full.elf, bare.elf)
    stacks = [before - after for before, after in zip(bare.unused_stacks, full.unused_stacks, strict=True)]
    return {
        "instructions added to a switch": sum(full.switches) / len(full.switches)
        - sum(bare.switches) / len(bare.switches),
        "and to the longest": max(full.switches) - max(bare.switches),
        "bytes a switch": alone.bytes / len(alone.switches),
        "bytes in all": full.bytes,
        "most instructions in the tracer's lock": longest_lock(full.elf, full.log),
        "added bytes of flash": flash,
        "added bytes of RAM, the ring aside": ram - RINGS[tracer],
        "added bytes of a task's stack": max(stacks[:3]),
        "and of the idle task's": stacks[3],
    }


TARGETS = {
    "bytes a switch": 5,
    "most instructions in the tracer's lock": 130,
    "added bytes of flash": 4096,
    "added bytes of RAM, the ring aside": 512,
    "added bytes of a task's stack": 80,
}


def measure(folder: Path) -> None:
    # It builds the library.
    run(ROOT / "scripts/firmware", "freertos")
    bare = execute(folder, "untraced")
    ours, theirs = figures(folder, "ours", bare), figures(folder, "systemview", bare)
    for name, value in ours.items():
        if theirs[name] > 0:
            compare(f"freertos, {name}", value, "SystemView", theirs[name], 0.6 if name.startswith("instr") else None)
        if name in TARGETS or theirs[name] <= 0:
            figure(f"freertos, {name}", value, TARGETS.get(name))
