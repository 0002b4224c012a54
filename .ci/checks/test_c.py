"""The C library and its FreeRTOS port: under QEMU, and as users build it."""

import re
from collections import Counter
from itertools import pairwise

import pytest
from boards import call, firmware, plant, rtos, stats, traces
from conftest import ROOT, dump, host, run

C = ROOT / "agent-example/c"
MS, NS_A_COUNT = 10**6, 80


def test_an_encoder_of_ones_own():
    folder = firmware("c")
    host("verify", folder / "uart.bin")
    control = []
    for kpa, _, duty, _ in plant(200):
        drive = {"kpa": kpa, "duty": duty, "gain": 0.25, "pump": "main", "saturated": duty == 100}
        control += call("control_step", *call("regulate"), ("drive", None, drive))
    assert traces(folder) == {"control": control, None: [("idle", None, {})] * 200}


@pytest.mark.parametrize("program", ["c-recorder", "cpp-recorder"])
def test_every_kind_of_event_and_a_fault(program):
    folder, control, tick = firmware(program), [], {"sender": 1, "receiver": 2, "message": "tick"}
    host("verify", folder / "uart.bin")
    for step in range(100):
        wide = {"u64": 2**40, "i64": -step, "f64": 0.25, "text": "größe"}
        control += [rtos("switch", task=2, priority=2, **{"from": 0})]
        control += [rtos("receive", **tick)]
        control += call(
            "control_step",
            ("error", None, {"value": -step}),
            ("drive", None, {"duty": step * 1000, "on": step % 2 == 1}),
            ("gains", None, {"p": 0.5, "i": step, "d": 7}),
            ("all", None, {"u32": 1, "i32": -2, "f32": 1.5, "bool": True, **wide}),
            rtos("state", machine="pump", state="filling" if step < 50 else "holding"),
        )
        control += [rtos("complete", task=2)]
    found = traces(folder)
    # A tick may come in a step that a drain has made late.
    release = rtos("release", task=2, budget_ns=MS)
    assert found["control"].count(release) == 100
    assert [it for it in found["control"] if it != release] == control and found[None][-1] == ("hard_fault", None, {})
    assert found["race"] == [("turn", None, {"value": turn}) for turn in range(3000)]

    # A reload that was missed or counted twice would move the time by 1 ms. Each turn takes 3 µs or more.
    events = dump(folder / "uart.bin")
    turns = [event["unix_ns"] for event in events if event["name"] == "turn"]
    assert turns[-1] > 30 * MS and all(3000 < later - earlier < 0.6 * MS for earlier, later in pairwise(turns))
    ticks = [event["unix_ns"] for event in events if event["name"] == "rtos:interrupt_enter"]
    assert all(abs(time - ticks[0] - index * MS) < 20_000 for index, time in enumerate(ticks))


def brief(event):
    """An event of the kernel's, with its object's name or else its last number."""
    name, _, attributes = event
    subject = attributes.get("rtos:object_name", [*attributes.values()][-1] if len(attributes) > 1 else "")
    return f"{name.removeprefix('rtos:')} {subject}".strip()


def kernel_events(folder):
    return {name: [brief(it) for it in events if it[0] != "rtos:switch"] for name, events in traces(folder).items()}


def test_freertos_does_what_its_program_says():
    folder = firmware("freertos")
    found = kernel_events(folder)
    assert found["sensor"][:452] == ["create", "release", *["delay 2", "release", "give samples"] * 150]
    control = Counter(found["control"])
    assert [control[it] for it in ("take samples", "take bus", "give bus", "block_take bus")] == [150, 150, 150, 30]
    turn = ["release", "take bus", "inherit 2", "give bus", "disinherit 1", "delay 8"]
    assert found["logger"][:181] == ["create", "release", "delay 9", *turn * 29, *turn[:4]]
    samples = [it[2]["value"] for it in traces(folder)["control"] if it[0] == "sample"]
    assert samples == list(range(150))
    priorities = {
        it["attributes"].get("concept:name"): it["attributes"].get("rtos:priority")
        for it in dump(folder / "uart.bin", kind="trace")
    }
    assert [priorities[name] for name in ("sensor", "control", "logger", "IDLE")] == [3, 2, 1, 0]

    ticks = [it["unix_ns"] for it in dump(folder / "uart.bin") if it["name"] == "rtos:interrupt_enter"]
    # The first is later, since the port names the interrupt before it records that.
    late = [time - ticks[1] - (index - 1) * MS for index, time in enumerate(ticks)]
    assert len(ticks) >= 300 and 0 <= late[0] < 0.2 * MS and all(abs(it) < 0.1 * MS for it in late[1:])


def test_freertos_run_times_are_the_kernels_own():
    folder = firmware("freertos")
    kernel = {
        name: counts * NS_A_COUNT for name, counts in dump(folder / "uart.bin", kind="log")[0]["attributes"].items()
    }
    events = dump(folder / "uart.bin", "--by-time")
    done = next(event["unix_ns"] for event in events if event["name"] == "done")
    names = {it["trace"]: it["attributes"].get("concept:name") for it in dump(folder / "uart.bin", kind="trace")}
    switches = [it for it in events if it["name"] == "rtos:switch" and it["unix_ns"] < done]
    ours = Counter()
    for switch, following in zip(switches, [*(it["unix_ns"] for it in switches[1:]), done], strict=True):
        ours[names[switch["trace"]]] += following - switch["unix_ns"]
    # The kernel reads its clock a little before the hook does, and gives the first task the time before it.
    assert ours.keys() == kernel.keys() and all(abs(ours[name] - kernel[name]) < 0.4 * MS for name in kernel)

    # The kernel books an interrupt to the task that it broke into.
    tasks = {task["name"]: task for task in stats(folder)["tasks"]}
    assert all(-3 * MS < kernel[name] - tasks[name]["run_ns"] <= tasks["SysTick"]["run_ns"] for name in kernel)
    assert abs(tasks["logger"]["share"] - kernel["logger"] / sum(kernel.values())) < 0.01


def test_the_logger_makes_the_control_task_wait():
    folder = firmware("freertos")
    found = stats(folder)
    tasks = {task["name"]: task for task in found["tasks"]}
    [bus] = [it for it in tasks["control"]["blocked"] if it["object"] == "bus"]
    assert (bus["kind"], bus["times"]) == ("mutex", 30) and 0.8 * MS < bus["total_ns"] / 30 <= bus["max_ns"] < MS
    assert bus["holders"] == [{"task": "logger", "total_ns": bus["total_ns"]}]
    assert 0 < tasks["sensor"]["wait_p50_ns"] <= tasks["sensor"]["wait_max_ns"] < 0.1 * MS
    [step] = [it for it in found["functions"] if it["name"] == "control_step"]
    assert step["max_ns"] > 2 * MS and 30_000 < step["max_ns"] - step["running_max_ns"] < 0.2 * MS
    host("report", folder / "uart.bin", "-o", folder / "report.html", "--force")
    assert "on mutex bus, held by logger" in (folder / "report.html").read_text()


def test_a_freertos_fault_leaves_named_events_in_ram():
    folder = firmware("freertos-fault")
    host("verify", folder / "uart.bin")
    found = traces(folder)
    assert {"sensor", "control", "logger", "IDLE", "SysTick"} <= found.keys() and sum(map(len, found.values())) > 600
    assert [brief(it) for it in found["control"][-5:]] == [
        "take samples",
        "take bus",
        "control_step",
        "sample",
        "hard_fault",
    ]
    assert found["control"][-2][2] == {"value": 120}


def test_the_rest_of_the_kernel():
    folder = firmware("freertos-tour")
    host("verify", folder / "uart.bin")
    found = kernel_events(folder)
    queue = ["give", "block_give", None, "give_failed", "peek", "take", "take_failed"]
    guide = ["create", "release", *(f"{it} queue 4" if it else "release" for it in queue), "take ready"]
    guide += ["give TmrQ", "block_notify 0", "release", "notified 0", "give TmrQ", "give event group 2"]
    assert found["guide"][: len(guide) + 1000] == guide + ["delay 1", "release"] * 500
    assert found["button"] == ["interrupt_enter", "give ready", "interrupt_exit"] and "IRQ 1" not in found
    timer = [it for it in found["Tmr Svc"] if it.startswith(("timer", "notify"))]
    assert timer == ["timer_start alarm", "timer_expire alarm", "notify 1", "timer_stop alarm"]
    helper = ["create", "release", "block_take event group 2", "release", "take event group 2"]
    assert found["helper"] == [*helper, "suspend", "set_priority 4", "release", "delete"]
    assert found["sleeper"] == ["create", "release", "delete"] * 500
    switches = {name: [it[2] for it in events if it[0] == "rtos:switch"] for name, events in traces(folder).items()}
    assert [it["rtos:priority"] for it in switches["helper"]] == [3, 3, 4]
    assert {(it["rtos:task"], it["rtos:priority"]) for it in switches["sleeper"]} == {(4, 3)}


def test_a_narrow_clock_of_ones_own_agrees_with_the_kernels_tick():
    events = dump(firmware("freertos-tour") / "uart.bin")
    systick = {"rtos:task": 32 + 15}
    ticks = [it["unix_ns"] for it in events if it["name"] == "rtos:interrupt_enter" and it["attributes"] == systick]
    assert len(ticks) > 500 and all(abs(time - ticks[0] - index * MS) < 0.3 * MS for index, time in enumerate(ticks))


CORES = {
    "m0": ("arm-none-eabi", "-mcpu=cortex-m0 -mthumb"),
    "m7 with hard float": ("arm-none-eabi", "-mcpu=cortex-m7 -mthumb -mfloat-abi=hard -mfpu=fpv5-d16"),
    "riscv": ("riscv64-unknown-elf", "-march=rv32imac -mabi=ilp32"),
}
PROGRAM = """#include "bxes_recorder.h"
static uint64_t memory[256];
static uint32_t now(void) { return 0; }
static int32_t send(void *context, const uint8_t *bytes, size_t length) { return length; }
void _start(void) {
    static const bxes_port port = {.run = 1, .clock_hz = 1000, .clock = now};
    bxes_recorder_start(memory, sizeof memory, &port);
    BXES_SCOPE("step");
    BXES_VALUE("kpa", bxes_f32(1.5f));
    bxes_recorder_set_time(0);
    bxes_recorder_drain(send, 0);
}
"""


def exported(tools, library):
    return set(re.findall(r" [A-TV-Z] (\S+)", run(f"{tools}-nm", library)))


def declared():
    headers = "".join(path.read_text() for path in (C / "include").iterdir())
    functions = re.findall(r"^(?!static|BXES_INLINE|BXES_UNTRACED|#|/| ).*?\b(bxes_\w+)\([^*]", headers, re.M)
    jumps = [f"__wrap_{name}" for name in ("setjmp", "_setjmp", "longjmp", "_longjmp")]
    return {*functions, *jumps, "__cyg_profile_func_enter", "__cyg_profile_func_exit"}


@pytest.mark.parametrize("core", CORES)
def test_cmake_builds_for_the_compilers_core_and_exports_only_the_headers_functions(core, tmp_path):
    tools, flags = CORES[core]
    (tmp_path / "main.c").write_text(PROGRAM)
    lines = (ROOT / "docs/c.md").read_text().split("```cmake\n")[1].split("```")[0].replace("bxes-encoder", str(ROOT))
    project = "cmake_minimum_required(VERSION 3.16)\nproject(pasted C)\nadd_executable(firmware main.c)\n"
    (tmp_path / "CMakeLists.txt").write_text(project + lines)
    settings = {
        "CMAKE_SYSTEM_NAME": "Generic",
        "CMAKE_TRY_COMPILE_TARGET_TYPE": "STATIC_LIBRARY",
        "CMAKE_C_COMPILER": f"{tools}-gcc",
        "CMAKE_C_FLAGS": f"{flags} -Os -ffreestanding",
        "CMAKE_EXE_LINKER_FLAGS": "-nostdlib",
        "BXES_CARGO": f"{ROOT}/scripts/cross;@TARGET@;build",
        "BXES_CARGO_DIR": ROOT / "target/firmware",
    }
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build", *(f"-D{key}={value}" for key, value in settings.items()))
    run("cmake", "--build", tmp_path / "build")
    assert "bxes_site_word" in exported(tools, tmp_path / "build/firmware")
    assert exported(tools, tmp_path / "build/bxes/libbxes.a") == declared()


def test_the_manuals_plain_commands(tmp_path):
    lines = (ROOT / "docs/c.md").read_text().split("```sh\n")[1].split("```")[0]
    lines = lines.replace("cargo build --target thumbv7m-none-eabi", f"{ROOT}/scripts/cross thumbv7m-none-eabi build")
    (tmp_path / "target").symlink_to(ROOT / "target/firmware")
    run("bash", "-ec", lines.replace("bxes-encoder", str(ROOT)), cwd=tmp_path)
    assert exported("arm-none-eabi", tmp_path / "bxes.o") == declared()


def test_tickless_idle_needs_a_clock_of_its_own(tmp_path):
    (tmp_path / "main.c").write_text('#include "bxes_freertos.h"\n')
    command = ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-fsyntax-only", f"-I{C}/include", tmp_path / "main.c"]
    run(*command, "-DconfigUSE_TICKLESS_IDLE=1", status=1)
    run(*command, "-DconfigUSE_TICKLESS_IDLE=1", "-DBXES_CLOCK=read_timer", "-DBXES_CLOCK_HZ=32768")
