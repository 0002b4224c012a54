"""The Rust example firmware under QEMU, against a model of what it does."""

import json
import os
import random
import re
import subprocess
from itertools import pairwise

import pytest
from boards import call, firmware, plant, plant_events, rtos, stats, traces
from conftest import ROOT, dump, host, run

CORES = ["m3", "m0"]


@pytest.mark.parametrize("core", CORES)
def test_control_loop(core):
    folder = firmware("control", core)
    host("verify", folder / "uart.bin")
    tick, control = {"sender": 1, "receiver": 2, "message": "tick"}, []
    for step, (before, after, _, events) in enumerate(plant(200)):
        state = rtos("state", machine="pump", state="filling" if after < 300 else "holding")
        control += [rtos("release", task=2, budget_ns=10**6), rtos("switch", task=2, priority=2, **{"from": 0})]
        control += [rtos("receive", **tick), *call("supervise", *call("check_limit"), *events)]
        control += [*[state] * (step == 0 or before < 300 <= after)]
        control += [rtos("complete", task=2)]
    timer = [rtos("interrupt_enter", task=1), *call("on_timer", rtos("send", **tick)), rtos("interrupt_exit", task=1)]
    idle = [rtos("switch", task=0, priority=0, **{"from": 2})]
    assert traces(folder) == {"control": control, "timer": timer * 200, None: idle * 200}

    # The timer is periodic, so its interrupts stay evenly spaced across the wraps of SysTick.
    times = [event["unix_ns"] for event in dump(folder / "run.bxes") if event["name"] == "rtos:interrupt_enter"]
    periods = [later - earlier for earlier, later in pairwise(times[1:])]
    assert times[-1] > 1.5e9 and max(periods) - min(periods) < 200_000
    assert core == "m3" or abs(periods[0] - 10**7) < 100_000


@pytest.mark.parametrize("core", CORES)
def test_a_shared_systick_times_delays_that_wait_for_its_flag(core):
    folder = firmware("tick", core)
    times = [event["unix_ns"] for event in dump(folder / "uart.bin", "--strict") if event["name"] == "delay"]
    millis = [(end - start) / 1e6 for start, end in zip(times[::2], times[1::2], strict=True)]
    assert millis == pytest.approx([1, 10, 100, 2000], abs=0.2)


@pytest.mark.parametrize("core", CORES)
def test_the_flight_recorder_has_the_calls_before_the_fault(core):
    folder = firmware("crash", core)
    host("verify", folder / "uart.bin")
    [[gap, *kept, last, fault]] = traces(folder).values()
    everything = plant_events(2000)
    assert len(kept) > 1000 and kept == everything[-len(kept) :]
    assert gap == ("bxes:gap", None, {"bxes:lost": len(everything) - len(kept)})
    assert (last, fault[0]) == (("recalibrate", "start", {}), "hard_fault")
    assert re.search(rf"^ +{fault[2]['pc']:x}:.*udf", run("arm-none-eabi-objdump", "-d", folder / "firmware.elf"), re.M)
    assert dump(folder / "run.bxes", kind="log")[0]["attributes"] == {"firmware": "pump controller 1.0"}


@pytest.mark.parametrize("core", CORES)
def test_a_panic_during_a_drain_sends_everything(core):
    folder = firmware("panic", core)
    host("verify", folder / "uart.bin")
    [[*turns, handler, panic]] = traces(folder).values()
    assert len(turns) % 100 == 0 and turns == [("turn", None, {"value": it}) for it in range(len(turns))]
    assert len(turns) >= 200 and handler == ("panic::__cortex_m_rt_PendSV", "start", {})
    source = (ROOT / "agent-example/firmware" / panic[2]["file"]).read_text().splitlines()
    assert panic[0] == "panic" and source[panic[2]["line"] - 1].strip() == "panic!()"


@pytest.mark.parametrize("core", CORES)
def test_under_overload_every_event_is_there_or_counted(core):
    events = dump(firmware("overload", core) / "run.bxes")
    total = 20_000 + events[-1]["attributes"]["value"] + 1
    lost = sum(event["attributes"]["bxes:lost"] for event in events if event["name"] == "bxes:gap")
    assert lost > 1000 and lost + sum(event["name"] != "bxes:gap" for event in events) == total
    for name in ("turn", "interrupt"):
        values = [event["attributes"]["value"] for event in events if event["name"] == name]
        assert len(values) > 300 and values == sorted(set(values))
    # A reading of the clock that an interrupt overtook would look like a wrap, of over a second.
    assert all(0 <= later["unix_ns"] - earlier["unix_ns"] < 5e8 for earlier, later in pairwise(events))


@pytest.mark.parametrize("core", CORES)
def test_frames_come_out_of_a_defmt_capture(core, tmp_path):
    folder = firmware("defmt", core)
    assert traces(folder) == {None: plant_events(200)}
    host("verify", folder / "uart.bin", status=1)
    damaged = bytearray((folder / "uart.bin").read_bytes())
    damaged[len(damaged) // 2 : len(damaged) // 2 + 40] = b"\x55" * 20
    (tmp_path / "damaged").write_bytes(damaged)
    [report] = dump(tmp_path / "damaged", "--elf", folder / "firmware.elf", kind="report")
    assert 0 < report["lost_events"] < 300 and report["lost_events"] + report["events"] == len(plant_events(200))


@pytest.mark.parametrize("program", ["defmt", "defmt-raw"])
def test_damage_to_a_defmt_capture_stays_local_and_is_reported(program, tmp_path):
    folder, whole, chance = firmware(program), len(plant_events(200)), random.Random(1)
    capture, lossy = (folder / "uart.bin").read_bytes(), 0
    for turn in range(100):
        at = chance.randrange(len(capture) // 4, len(capture) * 3 // 4)
        changed = bytes([capture[at] ^ 1 << chance.randrange(8)]) * (turn % 2)
        (tmp_path / "damaged").write_bytes(capture[:at] + changed + capture[at + 1 :])
        [report] = dump(tmp_path / "damaged", "--elf", folder / "firmware.elf", kind="report")
        assert report["lost_events"] < 300 and report["lost_events"] + report["events"] == whole, turn
        assert report["warnings"] or not report["lost_events"]
        lossy += report["lost_events"] > 0
    assert lossy > 30


@pytest.mark.parametrize("program", ["defmt", "defmt-raw"])
def test_collect_finds_no_damage_in_an_intact_defmt_capture(program, tmp_path):
    folder = firmware(program)
    command = [ROOT / "target/debug/host-tools", "collect", "-", "-o", tmp_path, "--rotate", "2000", "--json"]
    done = subprocess.run(command, input=(folder / "uart.bin").read_bytes(), capture_output=True, check=True)
    report = json.loads(done.stdout)
    assert (report["events"], report["lost_events"], report["damaged_bytes"]) == (len(plant_events(200)), 0, 0)
    elf = ["--strict", "--elf", folder / "firmware.elf"]
    assert len(list(tmp_path.iterdir())) > 2 and dump(tmp_path, *elf) == dump(folder / "uart.bin", *elf)


def own_events(folder):
    return {name: [it for it in events if not it[0].startswith("rtos:")] for name, events in traces(folder).items()}


@pytest.mark.parametrize("program", ["embassy", "rtos-trace"])
def test_embassy_tasks_have_names_and_resume_after_an_interrupt_executor(program):
    folder = firmware(program)
    steps = [events + call("raise_alarm") * (step % 50 == 0) for step, (*_, events) in enumerate(plant(200))]
    assert own_events(folder) == {
        "main": [("booted", None, {})],
        "control": [*(event for step in steps for event in step), ("done", None, {})],
        "blink": call("led_on") * 10,
        "alarm": call("sound") * 4,
        None: [],
    }
    found = stats(folder)
    switches = {task["name"]: task["switches"] for task in found["tasks"]}
    assert (switches["control"], switches["alarm"], switches["blink"]) == (201 + 4, 1 + 4, 11)
    times = {it["name"]: it for it in found["functions"]}
    assert times["raise_alarm"]["total_ns"] - times["raise_alarm"]["running_ns"] > times["sound"]["total_ns"]
    # Only Embassy's own hooks tell of a task's end.
    assert (traces(folder)["blink"][-1][0] == "rtos:complete") == (program == "embassy")


def test_rtic_tasks_nest():
    folder = firmware("rtic")
    assert own_events(folder) == {"control": plant_events(200), "button": call("debounce") * 200}
    tasks = {task["name"]: task for task in stats(folder)["tasks"]}
    assert tasks["control"]["switches"] == tasks["button"]["switches"] == 200
    assert 0 < tasks["control"]["wait_max_ns"] < 50_000


def test_a_probe_reads_the_rtt_channel_while_the_firmware_runs():
    folder = firmware("rtt")
    host("verify", folder / "uart.bin")
    assert traces(folder) == {None: plant_events(200)}


def panics_or_formats(program, core):
    return re.findall(
        r".*(?:panic|core::fmt|unwrap_failed|_fail\b).*",
        run("arm-none-eabi-nm", "-C", firmware(program, core) / "firmware.elf"),
    )


def test_recording_links_no_panic_or_formatting_code():
    for program, core in [
        ("control", "m3"),
        ("control", "m0"),
        ("crash", "m3"),
        ("crash", "m0"),
        ("c", "m3"),
        ("c-recorder", "m3"),
        ("freertos-tour", "m3"),
    ]:
        assert panics_or_formats(program, core) == [], (program, core)
    assert panics_or_formats("embassy", "m3"), "this one unwraps, so the check must notice"


def test_switched_off_at_compile_time_nothing_is_left(tmp_path):
    def flash(elf):
        run("arm-none-eabi-objcopy", "-O", "binary", elf, tmp_path / "flash")
        return (tmp_path / "flash").read_bytes()

    target, manifest = "thumbv7m-none-eabi", "agent-example/firmware/Cargo.toml"
    build = [
        "build",
        "--release",
        "--manifest-path",
        manifest,
        "--target-dir",
        "target/firmware/off",
        "--bin",
        "control",
    ]
    subprocess.run(["scripts/cross", target, *build], cwd=ROOT, env={**os.environ, "BXES_RECORDER": "off"}, check=True)
    on, off = firmware("control", "m3") / "firmware.elf", ROOT / f"target/firmware/off/{target}/release/control"
    for elf, recording in ((on, True), (off, False)):
        # The linker script marks the ends of the tables of sites, also where they are empty.
        symbols = re.sub(r"__(start|stop)_bxes_(calls|events)\b", "", run("arm-none-eabi-nm", "-C", elf))
        assert bool(re.search(r"RECORDER|_bxes_|BXES_|frames::|ring::", symbols)) == recording
        assert (b"read_pressure" in flash(elf)) == recording


def test_collecting_from_qemus_uart_over_tcp(tmp_path):
    folder = firmware("control", "m3")
    command = [ROOT / "target/debug/host-tools", "collect", "--listen", "0", "-o", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as collector:
        try:
            uart = "tcp:" + collector.stderr.readline().split()[-1]
            board = ["-M", "lm3s6965evb", "-nographic", "-monitor", "none", "-icount", "shift=6,sleep=off"]
            firmware_options = ["-semihosting-config", "enable=on,target=native", "-kernel", folder / "firmware.elf"]
            run("timeout", 120, "qemu-system-arm", *board, "-serial", uart, *firmware_options)
        finally:
            collector.terminate()
        assert collector.communicate(timeout=30)[0] == "[1] pump controller 1.0\n"
    assert dump(tmp_path, "--strict") == dump(folder / "uart.bin")
