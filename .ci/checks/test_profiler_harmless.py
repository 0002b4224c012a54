"""A program does the same under the profiler as without it, in little more memory."""

import shutil

import pytest
from conftest import run
from profiling import LIBRARY, built, calls, plugin, profile

SOURCES = ["scenarios.c", "signals.c", "processes.c"]
SETTINGS = [{}, {"BXES_FUNCTIONS": "-leaf", "BXES_SIGNAL": "USR2", "BXES_START": "off", "BXES_CLOCK": "system"}]


def outcome(folder, *command, **options):
    folder.mkdir()
    shutil.copy(plugin("one"), folder)
    done = profile(folder / "parts", *command, folder=folder, **options)
    # A child that has lost the right to the library is told so by the loader.
    errors = [line for line in done.stderr.splitlines() if not line.startswith("ERROR: ld.so")]
    return {"status": done.returncode, "output": done.stdout, "errors": errors}


@pytest.mark.parametrize("settings", SETTINGS, ids=["plain", "filtered"])
@pytest.mark.parametrize("source", SOURCES)
def test_every_scenario_has_the_same_output_status_and_errno(source, settings, tmp_path):
    scenarios = run(built(source)).split()
    assert len(scenarios) > 10
    for name in scenarios:
        bare = outcome(tmp_path / f"{name}-bare", built(source), name, preload=False)
        assert bare["errors"] == [], name
        assert outcome(tmp_path / name, built(source), name, **settings) == bare, name
        assert any((tmp_path / name / "parts").iterdir()), name


def test_siginterrupt_holds(tmp_path):
    assert ": -1, errno 4\n" in profile(tmp_path, built("signals.c"), "interrupts_read").stdout


def test_a_program_that_is_not_instrumented_is_left_alone(tmp_path):
    look = ["sh", "-c", "ls /proc/self/fd; grep '^Sig[BIC]' /proc/self/status"]
    assert profile(tmp_path / "parts", *look).stdout == profile(tmp_path / "parts", *look, preload=False).stdout
    assert not (tmp_path / "parts").exists()


def test_it_stands_in_for_what_its_manual_says():
    exported = {line.split()[-1] for line in run("nm", "--dynamic", "--defined-only", LIBRARY).splitlines()}
    manual = run("sed", "-n", "/^## What it stands in for/,/^## [^W]/p", "docs/profiler.md")
    rows = [line.split("|")[1] for line in manual.splitlines() if line.startswith("| `")]
    listed = {name for row in rows for name in row.split("`")[1::2]}
    assert exported == listed | {"__cyg_profile_func_enter", "__cyg_profile_func_exit"}


@pytest.mark.parametrize(("threads", "mode"), [(300, []), (50, ["locked"])])
def test_a_thread_that_records_little_takes_at_most_32_kib(threads, mode, tmp_path):
    def added(count):
        command = [built("crowd.c"), str(count), *mode]
        traced, bare = (profile(tmp_path / str(count), *command, preload=preload) for preload in (True, False))
        return int(traced.stdout) - int(bare.stdout)

    assert (added(1 + threads) - added(1)) / threads <= 32
    assert calls(tmp_path / str(1 + threads), "--strict")["step_f"] == 1 + threads
