"""The hooks of -finstrument-functions on QEMU's Cortex-M3, beside hooks that record one site."""

import json
import random
import struct
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from . import board
from .freertos import EXAMPLE, sources
from .measure import HERE, HOST, ROOT, Word, compare, figure, require, run

PROGRAMS, MACHINE = HERE / "automatic_programs", "mps2-an385"
GCC = ["arm-none-eabi-gcc", "-mcpu=cortex-m3", "-mthumb", "-Os", "-ffunction-sections", "-fdata-sections"]
FUNCTIONS, IN_A_FILE, LEAF_CALLS, NS_A_TICK = 4000, 40, 200, 40
# With -icount an instruction takes 2 ** shift ns. The board's counters then tick every 40 instructions, or 1.6 times
# in each, as a Cortex-M3's cycles do.
SLOW_CLOCK, CORE_CLOCK = 0, 6
INSTRUCTIONS_A_MILLISECOND = 40_000

# Its name, the shift, and flags for the compiler.
Setting = tuple[str, int, list[Word]]
PLAIN: Setting = ("", SLOW_CLOCK, [])
FAST: Setting = (", core's clock", CORE_CLOCK, [])
OWN_LOCK: Setting = (", own lock", SLOW_CLOCK, ["-DOWN_LOCK"])


def compile_all(files: list[Path], out: Path, *flags: Word) -> list[Path]:
    out.mkdir()
    objects = [out / f"{file.stem}.o" for file in files]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda file, to: run(*GCC, *flags, "-c", file, "-o", to), files, objects))
    return objects


def generate(folder: Path) -> list[Path]:
    """Files of functions that compute a little, and call up to two others from a table."""
    draw, files = random.Random(1), []
    for first in range(0, FUNCTIONS, IN_A_FILE):
        lines = ["extern unsigned (*const callees[][2])(unsigned, unsigned);"]
        for index in range(first, first + IN_A_FILE):
            steps = (
                f"x = (x ^ x >> {draw.randint(3, 17)}) * {draw.getrandbits(32) | 1}u;"
                for _ in range(draw.randint(1, 9))
            )
            calls = (
                f"if (depth && x >> {bit} & 3) x += callees[{index}][{bit // 16}](x, depth - 1);" for bit in (8, 24)
            )
            lines.append(f"unsigned f{index}(unsigned x, unsigned depth) {{ {' '.join([*steps, *calls])} return x; }}")
        files.append(folder / f"functions{first:04}.c")
        files[-1].write_text("\n".join(lines))
    return files


def call_graph(path: Path, share_nearby: float, rounds: int) -> Path:
    """The table of callees, of which a share lies in the caller's file and the rest anywhere."""
    draw = random.Random(2)

    def callee(caller: int) -> str:
        nearby = caller - caller % IN_A_FILE + draw.randrange(IN_A_FILE)
        return f"f{nearby if draw.random() < share_nearby else draw.randrange(FUNCTIONS)}"

    names = ", ".join(f"f{index}" for index in range(FUNCTIONS))
    table = ", ".join(f"{{{callee(index)}, {callee(index)}}}" for index in range(FUNCTIONS))
    path.write_text(
        f"typedef unsigned function(unsigned, unsigned);\nfunction {names};\n"
        f"function *const callees[][2] = {{{table}}}, *const all[] = {{{names}}};\n"
        f"void workload(void) {{ for (unsigned n = 0; n < {rounds}; n++) all[n * 1237 % {FUNCTIONS}](n, 6); }}\n"
    )
    return path


def link(folder: Path, workload: list[Word], hooks: str, shift: int) -> Path:
    ticks = (INSTRUCTIONS_A_MILLISECOND << shift) // NS_A_TICK
    options = [f"-D{hooks}", f"-DTICKS_A_MILLISECOND={ticks}", f"-DLEAF_CALLS={LEAF_CALLS}"]
    options += [f"-I{EXAMPLE / name}" for name in ("include", "firmware", "lua")]
    options += ["-nostartfiles", "--specs=nosys.specs", f"-L{EXAMPLE}/ld", f"-T{EXAMPLE}/firmware/link.ld"]
    options += ["-Wl,--gc-sections,-z,noexecstack,--build-id,--defsym=flash_size=4M,--defsym=ram_size=4M"]
    files = [PROGRAMS / "main.c", EXAMPLE / "firmware/startup.c", *workload, ROOT / "target/firmware/c/bxes/libbxes.a"]
    run(*GCC, *options, *files, "-lm", "-o", folder / hooks)
    return folder / hooks


@dataclass
class Outcome:
    elf: Path
    instructions: float
    stack: int
    bytes: int
    events: int
    functions: int


def execute(folder: Path, workload: list[Word], hooks: str, shift: int) -> Outcome:
    elf, capture = link(folder, workload, hooks, shift), folder / "capture"
    board.emulate(elf, folder, options=("-icount", f"shift={shift},sleep=off"), machine=MACHINE)
    stack, ticks = struct.unpack("<2I", (folder / "figures").read_bytes())
    functions = []
    if hooks != "EMPTY":
        functions = json.loads(run(HOST, "stats", "--json", "--strict", capture, "--elf", elf))["functions"]
    events = 2 * sum(it["calls"] for it in functions)
    return Outcome(elf, ticks * NS_A_TICK / 2**shift, stack, capture.stat().st_size, events, len(functions))


def measure_workload(folder: Path, name: str, workload: list[Word], *settings: Setting) -> None:
    for setting, shift, flags in settings:
        empty, site, ours = (execute(folder, [*flags, *workload], it, shift) for it in ("EMPTY", "SITE", "OURS"))
        require(ours.events == site.events > 100_000, f"{name} has {ours.events} events, and {site.events} as a site")
        events = ours.events - 2 * LEAF_CALLS
        cost, site_cost = ((it.instructions - empty.instructions) / events for it in (ours, site))
        compare(f"automatic, {name}{setting}, instructions", cost, "a site", site_cost, 1.1)
        figure(f"automatic, {name}{setting}, bytes an event", ours.bytes / ours.events, 4)
        figure(f"automatic, {name}{setting}, and of a site", site.bytes / site.events)
    figure(f"automatic, {name}, events", events)
    figure(f"automatic, {name}, functions that ran", ours.functions - 1)
    figure(f"automatic, {name}, bytes of flash in all", board.sizes(ours.elf)[0])
    flash, ram = board.added(ours.elf, empty.elf)
    figure(f"automatic, {name}, of which recording", flash)
    figure(f"automatic, {name}, and its bytes of RAM", ram)
    compare(f"automatic, {name}, and of stack", ours.stack, "a site", site.stack)


def measure(folder: Path) -> None:
    # It builds the library.
    run(ROOT / "scripts/firmware", "c-recorder")
    lua = sources("lua-src", "551.1.1") / "lua-5.4.9"
    # Lua's hashes and its cache of strings otherwise follow addresses, which differ with the hooks.
    steady = ["-Dluai_makeseed(L)=1", "-DSTRCACHE_N=1", "-DSTRCACHE_M=2"]
    objects = compile_all(sorted(lua.glob("*.c")), folder / "lua", "-finstrument-functions", *steady)
    measure_workload(folder, "Lua", [PROGRAMS / "lua.c", f"-I{lua}", *objects], OWN_LOCK, FAST, PLAIN)

    objects = compile_all(generate(folder), folder / "generated", "-finstrument-functions")
    for name, share_nearby in (("4,000", 0.8), ("4,000 scattered", 0)):
        measure_workload(folder, name, [call_graph(folder / "graph.c", share_nearby, FUNCTIONS), *objects], FAST, PLAIN)

    elf = link(folder, [call_graph(folder / "graph.c", 0, 100), *objects], "OURS", CORE_CLOCK)
    log = board.trace(elf, folder, options=("-icount", f"shift={CORE_CLOCK},sleep=off"), machine=MACHINE)
    figure("automatic, most instructions with interrupts off", board.longest_lock(elf, board.addresses(log)), 130)
