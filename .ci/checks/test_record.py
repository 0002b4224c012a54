"""`host-tools record` on real compiled programs. host-tools/tests/cli/record.rs has what needs Rust alone."""

import json
import os
import pty
import select
import signal
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT, host, run

HOST = ROOT / "target/debug/host-tools"
INSTRUMENT = "-finstrument-functions"

WORK = "static void step(void) {}\nvoid work(void) { step(); step(); step(); }\n"
MAIN = """
#include <stdio.h>
#include <stdlib.h>
void work(void);
int main(int count, char **arguments) {
    work();
    puts("out");
    fputs("err\\n", stderr);
    if (count > 1) abort();
    return 7;
}
"""
# Prints its process id, and then each signal that it gets. SIGRTMAX comes after all that were sent before it.
LISTENER = """
#include <signal.h>
#include <stdio.h>
#include <unistd.h>
int main(void) {
    sigset_t set;
    signal(SIGTSTP, SIG_DFL);
    sigfillset(&set);
    sigdelset(&set, SIGTSTP);
    sigdelset(&set, SIGCONT);
    sigprocmask(SIG_BLOCK, &set, NULL);
    for (int number = getpid(); number != SIGTERM; sigwait(&set, &number)) {
        printf("%d\\n", number);
        fflush(stdout);
    }
    return 3;
}
"""


@pytest.fixture(autouse=True)
def sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"work.c": WORK, "main.c": MAIN, "listener.c": LISTENER}.items():
        Path(name).write_text(text)


def gcc(*arguments):
    run("gcc", *arguments, cwd=Path.cwd())


def record(*arguments):
    return subprocess.run([HOST, "record", *arguments], capture_output=True, text=True, timeout=60, check=False)


def calls(folder):
    functions = json.loads(host("stats", "--json", Path(folder).absolute()))["functions"]
    return {function["name"]: function["calls"] for function in functions}


def table(done):
    """The calls and the name in each row."""
    rows = [line.split() for line in done.stderr.splitlines() if line.startswith("    ")]
    return [(int(row[0]), row[-1]) for row in rows if row[0].isdigit()]


def test_a_run_shows_its_top_functions_and_keeps_its_capture_apart():
    gcc(INSTRUMENT, "main.c", "work.c", "-o", "app")
    done = record("--", "./app")
    assert (done.returncode, done.stdout) == (7, "out\n")
    assert done.stderr.startswith("err\n") and "capture: bxes-runs/app-1\n" in done.stderr
    assert table(done) == [(1, "main"), (1, "work"), (3, "step")]

    done = record("--top", "1", "--max-depth", "2", "./app")
    assert "capture: bxes-runs/app-2\n" in done.stderr and table(done) == [(1, "main")]
    assert calls("bxes-runs/app-1") == {"main": 1, "work": 1, "step": 3}
    assert calls("bxes-runs/app-2") == {"main": 1, "work": 1}

    done = record("-o", "bxes-runs/app-1", "--append", "./app")
    assert "earlier runs" in done.stderr and table(done) == [(2, "main"), (2, "work"), (6, "step")]


def test_a_crash_is_recorded_and_passed_on():
    gcc(INSTRUMENT, "main.c", "work.c", "-o", "app")
    done = record("sh", "-c", "ulimit -c 0; exec ./app crash")
    assert done.returncode == -signal.SIGABRT and (3, "step") in table(done)


def test_a_script_that_changes_folder_and_starts_a_program_whose_library_is_instrumented():
    gcc(INSTRUMENT, "-shared", "-fPIC", "work.c", "-o", "libwork.so")
    gcc("main.c", Path("libwork.so").absolute(), "-o", "app")
    Path("script").write_text(f"#!/bin/sh\ncd / && '{Path.cwd()}/app'\n")
    Path("script").chmod(0o755)
    for program in ["./app", "./script"]:
        done = record(program)
        assert "warning" not in done.stderr and table(done) == [(1, "work"), (3, "step")]


def test_a_program_with_the_address_sanitizer():
    gcc(INSTRUMENT, "-fsanitize=address", "main.c", "work.c", "-o", "app")
    done = record("./app")
    assert done.returncode == 7 and (3, "step") in table(done)


@pytest.mark.parametrize(
    ("flags", "messages"),
    [
        ([], ["is instrumented", INSTRUMENT]),
        ([INSTRUMENT, "-static"], ["statically linked", "without -static", INSTRUMENT]),
        ([INSTRUMENT, "-static-pie"], ["statically linked"]),
        ([INSTRUMENT, "hooks.c"], ["__cyg_profile_func_enter of its own"]),
    ],
)
def test_a_program_that_cannot_be_recorded_runs_and_is_explained(flags, messages):
    hook = "__attribute__((no_instrument_function)) void __cyg_profile_func_{}(void *function, void *caller) {{}}\n"
    Path("hooks.c").write_text(hook.format("enter") + hook.format("exit"))
    gcc(*flags, "main.c", "work.c", "-o", "app")
    done = record("./app")
    assert (done.returncode, done.stdout) == (7, "out\n")
    assert all(message in done.stderr for message in ["nothing was recorded", *messages]), done.stderr
    assert not Path("bxes-runs").exists()


def test_a_filter_that_leaves_out_all_is_not_blamed_on_the_build():
    gcc(INSTRUMENT, "main.c", "work.c", "-o", "app")
    done = record("--modules", "-app", "./app")
    assert done.returncode == 7 and "--modules" in done.stderr and INSTRUMENT not in done.stderr


def read_number(descriptor):
    line = b""
    while not line.endswith(b"\n"):
        assert select.select([descriptor], [], [], 60)[0], "nothing came"
        byte = os.read(descriptor, 1)
        assert byte, "the program has ended"
        line += byte
    return int(line.removeprefix(b"^C"))


@pytest.fixture
def listening():
    """`record` in a process group of its own, the id of the program, and a function that reads what that got."""
    gcc(INSTRUMENT, "listener.c", "-o", "listener")
    with subprocess.Popen([HOST, "record", "./listener"], stdout=subprocess.PIPE, process_group=0) as process:
        try:
            yield process, read_number(process.stdout.fileno()), lambda: read_number(process.stdout.fileno())
        finally:
            process.kill()


def test_each_signal_reaches_the_program_once(listening):
    process, _, got = listening
    # A real-time signal is queued, so a second would show.
    for number in [signal.SIGHUP, signal.SIGINT, signal.SIGUSR1, signal.SIGWINCH, signal.SIGRTMIN + 1]:
        for send in [os.kill, os.killpg, os.kill]:
            send(process.pid, number)
            assert got() == number
            process.send_signal(signal.SIGRTMAX)
            assert got() == signal.SIGRTMAX
    process.terminate()
    assert process.wait(60) == 3
    assert calls("bxes-runs/listener-1") == {"main": 1}


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_a_job_stops_and_continues(send, listening):
    process, program, got = listening
    send(process.pid, signal.SIGTSTP)
    assert os.WSTOPSIG(os.waitpid(process.pid, os.WUNTRACED)[1]) == signal.SIGTSTP
    assert "\nState:\tT" in Path(f"/proc/{program}/status").read_text()
    send(process.pid, signal.SIGCONT)
    process.send_signal(signal.SIGUSR1)
    assert got() == signal.SIGUSR1


def test_the_program_does_not_outlive_a_killed_record(listening):
    process, _, _ = listening
    process.kill()
    assert process.communicate(timeout=60)[0] == b""


def test_ctrl_c_on_a_terminal_reaches_the_program_once():
    gcc(INSTRUMENT, "listener.c", "-o", "listener")
    process, terminal = pty.fork()
    if process == 0:
        os.execv(HOST, [HOST, "record", "./listener"])
    try:
        read_number(terminal)
        os.write(terminal, b"\x03")
        assert read_number(terminal) == signal.SIGINT
        os.kill(process, signal.SIGRTMAX)
        assert read_number(terminal) == signal.SIGRTMAX
    finally:
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)
        os.close(terminal)
