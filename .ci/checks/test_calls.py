"""Automatic calls in C firmware: real libraries against QEMU's own log, and each place where a hook could do harm."""

import json
import random
import re
from collections import Counter
from functools import cache

import pytest
from boards import firmware
from conftest import ROOT, host, run

C, PROGRAMS, OUT = ROOT / "agent-example/c", ROOT / ".ci/checks/calls", ROOT / "target/calls"
HOOKS = ("__cyg_profile_func_enter", "__cyg_profile_func_exit")
ICOUNT = ("-icount", "shift=6,sleep=off")
CORES = {
    "m3": ("thumbv7m-none-eabi", "lm3s6965evb", "64K", "ARM_CM3"),
    "m0": ("thumbv6m-none-eabi", "microbit", "16K", "ARM_CM0"),
}


def qemu(machine, elf, *options, cwd, argument="none"):
    board = ["-M", machine, "-nographic", "-monitor", "none", "-serial", "null", "-kernel", elf, *ICOUNT]
    semihosting = ["-semihosting-config", f"enable=on,target=native,arg={argument}"]
    run("timeout", 60, "qemu-system-arm", *board, *semihosting, *options, cwd=cwd)


def events_by_trace(folder, elf="firmware.elf"):
    """Each event as (name, lifecycle, whether a jump made it)."""
    text = host("dump", folder / "uart.bin", "--json", "--elf", folder / elf)
    names, found = {}, {}
    for line in map(json.loads, text.splitlines()):
        if line["type"] == "trace":
            names[line["trace"]] = line["attributes"].get("concept:name")
        elif line["type"] == "event":
            event = (line["name"], line["lifecycle"], "bxes:unfinished" in line["attributes"])
            found.setdefault(names[line["trace"]], []).append(event)
    return found


def calls_of(events):
    """Each call as (caller, name). After a gap, the caller of an outermost call is unknown."""
    stack, outermost = [], None
    for name, lifecycle, _ in events:
        # The host tells static functions of one name apart by their files.
        name = name.split(" [")[0]
        if name == "bxes:gap":
            stack, outermost = [], "unknown"
        elif lifecycle == "start":
            yield (stack[-1] if stack else outermost), name
            stack.append(name)
        elif lifecycle == "complete" and (stack or outermost is None):
            assert stack.pop() == name


# ---- Other people's code ----


def hooks_in_log(folder, machine, tmp_path):
    """What QEMU says of each call of a hook: whether it is an entry, the function, and the registers."""
    elf, log = folder / "firmware.elf", tmp_path / "log"
    symbols = [line.split() for line in run("arm-none-eabi-nm", elf).splitlines()]
    names = {int(it[0], 16): it[2] for it in symbols if it[1] in "tTW"}
    enter, leave = (next(int(it[0], 16) for it in symbols if it[2] == hook) for hook in HOOKS)
    qemu(machine, elf, "-d", "exec,cpu,nochain", "-dfilter", f"{enter:#x}+1,{leave:#x}+1", "-D", log, cwd=tmp_path)
    # A block that an interrupt has kept from running is logged again later.
    block = r"^R00=(\w+).*\n.*\n.*\n.* R13=(\w+) .* R15=(\w+)\nXPSR=(\w+).*\n(?!Stopped)"
    for found in re.finditer(block, log.read_text(), re.M):
        function, stack, at, status = (int(it, 16) for it in found.groups())
        yield at == enter, names[function & ~1], stack, status & 0x1FF
    log.unlink()


def calls_in_log(hooks):
    """A shadow stack. In Lua, the function that has caught a longjmp returns before it calls another."""
    stack = [None]
    for is_entry, name, *_ in hooks:
        if is_entry:
            yield stack[-1], name
            stack.append(name)
        else:
            while stack.pop() != name:
                pass


@pytest.mark.parametrize(("program", "least_calls", "jumps"), [("lua", 150_000, 0), ("lua-errors", 20_000, 100)])
def test_lua_has_the_calls_and_callers_that_qemu_saw(program, least_calls, jumps, tmp_path):
    folder = firmware(program)
    expected = list(calls_in_log(hooks_in_log(folder, "mps2-an385", tmp_path)))
    assert list(calls_of(events_by_trace(folder)[None])) == expected and len(expected) > least_calls

    report = json.loads(host("stats", "--json", "--strict", folder / "uart.bin", "--elf", folder / "firmware.elf"))
    counts = Counter()
    for function in report["functions"]:
        counts[function["name"].split(" [")[0]] += function["calls"]
    assert counts == Counter(name for _, name in expected) and counts["luaD_throw"] == jumps


def test_after_a_gap_no_call_has_a_wrong_name_or_caller(tmp_path):
    folder = firmware("lua-gaps")
    expected = list(calls_in_log(hooks_in_log(folder, "mps2-an385", tmp_path)))
    events = events_by_trace(folder)[None]
    gaps = [index for index, event in enumerate(events) if event[0] == "bxes:gap"]
    assert len(gaps) > 5

    # Each stretch between gaps is a stretch of the true calls, and they come in order.
    letters = {name: chr(0x100 + index) for index, name in enumerate({name for _, name in expected})}
    whole, at = "".join(letters[name] for _, name in expected), 0
    for start, end in zip([0, *gaps], [*gaps, len(events)], strict=True):
        stretch = list(calls_of(events[start:end]))
        at = whole.index("".join(letters[name] for _, name in stretch), at)
        pairs = zip(stretch, expected[at:], strict=False)
        assert all(caller in (true_caller, "unknown") for (caller, _), (true_caller, _) in pairs)
        at += len(stretch)


def test_a_library_in_two_tasks_and_an_interrupt(tmp_path):
    folder = firmware("littlefs")
    host("verify", folder / "uart.bin")
    # A task is known by its stack, which is the 2 KiB below that of its outermost call.
    tops, hooks = {}, {"log": [], "settings": [], "IRQ 0": []}
    for hook in hooks_in_log(folder, "lm3s6965evb", tmp_path):
        _, name, stack, exception = hook
        if name.startswith("keep_"):
            tops[name.removeprefix("keep_")] = stack
        owners = ["IRQ 0"] if exception else [task for task, top in tops.items() if 0 <= top - stack < 2000]
        for owner in owners * (name != "uart_write"):
            hooks[owner].append(hook)
    found = events_by_trace(folder)
    for name, seen in hooks.items():
        calls = list(calls_of(found[name]))
        assert calls == list(calls_in_log(seen)) and "lfs_crc" in {name for _, name in calls}
    assert list(calls_of(found["drain"])) == [(None, "drain")]


# ---- Hazards, with the manual's plain flags and cargo's own archive ----


def build(name, core, compiler, *sources):
    target, _, ram, _ = CORES[core]
    manifest = ["--manifest-path", C / "Cargo.toml", "--target-dir", ROOT / "target/firmware"]
    run("scripts/cross", target, "build", "--release", *manifest)
    compiling, linking = (ROOT / "docs/calls.md").read_text().split("```text\n")[1].splitlines()[:2]
    folder, cpu = OUT / f"{name}-{core}-{compiler}", [f"-mcpu=cortex-{core}", "-mthumb"]
    folder.mkdir(parents=True, exist_ok=True)
    command = ["arm-none-eabi-gcc"]
    if compiler == "clang":
        command = ["clang", f"--target={target}", "-isystem/usr/include/newlib", "-fshort-enums"]
    options = ["-Os", "-Wall", "-Wextra", "-Werror", f"-I{C}/include", f"-I{C}/firmware", *compiling.split()[1:]]
    run(*command, *cpu, *options, "-c", C / "firmware/startup.c", *sources, cwd=folder)
    options = ["-nostartfiles", f"-L{C}/ld", f"-T{C}/firmware/link.ld", *linking.split()[1:]]
    options += [f"-Wl,--gc-sections,--build-id,--defsym=ram_size={ram}"]
    archive = ROOT / f"target/firmware/{target}/release/libbxes.a"
    run("arm-none-eabi-gcc", *cpu, *options, *sorted(folder.glob("*.o")), archive, "-o", folder / "firmware.elf")
    return folder


@cache
def hazards(core, compiler):
    return build("hazards", core, compiler, PROGRAMS / "hazards.c")


def drawn(events):
    """Calls as `name(inside)`, with `!` for one that a jump left, and interrupts as `[inside]`."""
    marks = {"rtos:interrupt_enter": "[", "rtos:interrupt_exit": "]", "bxes:gap": "~"}
    edges = {"start": "{}(", "complete": ")"}
    return "".join(
        marks.get(name) or "!" * is_left + edges.get(lifecycle, "").format(name) for name, lifecycle, is_left in events
    )


@pytest.fixture(params=["m3 gcc", "m0 gcc", "m3 clang"])
def scenario(request):
    core, compiler = request.param.split()

    def play(name, *options, is_whole=True):
        folder = hazards(core, compiler)
        qemu(CORES[core][1], "firmware.elf", *options, cwd=folder, argument=name)
        if is_whole:
            host("verify", folder / "uart.bin")
        return {name: drawn(events) for name, events in events_by_trace(folder).items()}

    return play


LEAF, BRANCH = "leaf()", "branch(leaf())"


def test_hooks_in_the_reset_handler_the_clock_the_lock_and_the_write_callback(scenario, tmp_path):
    (tmp_path / "garbage").write_bytes(random.Random(1).randbytes(16 * 1024))
    found = scenario("callbacks", "-device", f"loader,file={tmp_path}/garbage,addr=0x20000000,force-raw=on")
    assert found == {None: BRANCH * 301, "IRQ 0": f"[{BRANCH}]", "NMI": f"[NMI_Handler({LEAF})]" * 2}


def test_a_handlers_calls_lie_in_its_own_trace(scenario):
    assert scenario("handlers") == {
        None: f"interrupted({LEAF})" * 4,
        "IRQ 0": f"[recurse(recurse({LEAF}){LEAF})][{LEAF}][{BRANCH}][catcher(fail(!){LEAF})]",
        "IRQ 1": f"[{BRANCH}]" * 2,
        "marked": f"[{LEAF}{BRANCH}]",
        "HardFault": f"[HardFault_Handler({LEAF}",
    }


def test_a_handler_whose_call_never_returns_takes_no_calls_of_the_main_loop(scenario):
    assert scenario("abandoned") == {None: f"interrupted({LEAF})" * 2, "IRQ 0": f"[][fail(!)][{BRANCH}]"}


def test_interrupts_that_break_into_a_record_nest(scenario):
    assert scenario("unmasked") == {None: BRANCH, "IRQ 0": f"[nesting({LEAF})]" * 2, "IRQ 1": f"[{LEAF}]" * 2}


def test_unmasked_interrupts_at_any_instruction(scenario):
    found = {name: re.sub(r"[][]", "", calls) for name, calls in scenario("storm").items()}
    once = {None: f"interrupted({LEAF})", "IRQ 0": BRANCH, "IRQ 1": LEAF, "SysTick": f"nesting({LEAF})"}
    assert found == {name: calls * 1500 for name, calls in once.items()}


def test_a_jump_ends_the_calls_that_it_leaves(scenario):
    inside = f"descend(descend(descend(fail(!)!)!){LEAF})"
    assert scenario("jumps") == {None: f"guard(descend({inside}fail(!)!){BRANCH})"}


@pytest.mark.parametrize("name", ["warm_reset", "salvaged"])
def test_the_hooks_leave_an_old_ring_alone(scenario, name):
    assert scenario(name, is_whole=False) == {None: BRANCH}


@pytest.mark.parametrize("core", CORES)
def test_hooks_in_all_of_freertos(core):
    kernel = ROOT / run("scripts/sources", "freertos-next", "0.12.0").strip() / "FreeRTOS-Kernel"
    port = kernel / "portable/GCC" / CORES[core][3]
    sources = [kernel / name for name in ("tasks.c", "queue.c", "list.c", "portable/MemMang/heap_4.c")]
    sources += [*port.glob("port*.c"), PROGRAMS / "kernel.c"]
    includes = [f"-I{it}" for it in (PROGRAMS, C / "freertos", kernel / "include", port)]
    folder = build("kernel", core, "gcc", *includes, '-DTRACER="small_heap.h"', *sources)
    qemu(CORES[core][1], "firmware.elf", cwd=folder)
    host("verify", folder / "uart.bin")

    found = events_by_trace(folder)
    assert drawn(found["IRQ 0"]) == f"[Irq0_Handler({LEAF}wake({LEAF}){LEAF})]" * 40
    assert drawn(found["IRQ 1"]) == f"[{LEAF}wake({LEAF})]" * 40
    calls = {name: Counter(calls_of(events)) for name, events in found.items()}
    outermost = {name: {callee for caller, callee in pairs if caller is None} for name, pairs in calls.items()}
    assert (outermost["work"], outermost["IDLE"]) == ({"work"}, {"prvIdleTask"})
    # The kernel says that its first task runs, and then starts the tick.
    assert outermost["drain"] == {"vPortSetupTimerInterrupt", "drain"}
    assert (outermost["PendSV"], outermost["SysTick"]) == ({"vTaskSwitchContext"}, {"SysTick_Handler"})
    assert calls["work"]["work", "step"] == calls["work"]["step", "vTaskDelay"] == 40
    assert calls["PendSV"][None, "vTaskSwitchContext"] > 160
    assert {callee for caller, callee in calls["drain"] if caller == "drain"} == {"vTaskDelay"}


def test_a_programs_own_hooks_win(tmp_path):
    own = [
        f"BXES_UNTRACED void {hook}(void *f, void *caller) {{ (void)caller; calls += f == main; }}" for hook in HOOKS
    ]
    main = "int main(void) { bxes_recorder_keep_time(); return calls != 1; }"
    (tmp_path / "own.c").write_text("\n".join(['#include "bxes_recorder.h"', "int calls, main(void);", *own, main]))
    qemu("lm3s6965evb", "firmware.elf", cwd=build("own", "m3", "gcc", tmp_path / "own.c"))
