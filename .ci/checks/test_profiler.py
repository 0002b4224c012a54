"""The profiler records the calls of real compiled programs, with their times, threads and names."""

import shutil
import time

import pytest
from conftest import dump, run
from profiling import LIBRARY, build, built, calls, leaves_by_trace, plugin, profile, starts, warnings


@pytest.fixture
def program():
    return built("scenarios.c")


@pytest.fixture
def parts(tmp_path):
    return tmp_path / "new/parts"


@pytest.mark.parametrize("linked", [False, True])
def test_the_program_behaves_as_before_and_every_call_is_there(linked, program, parts):
    if linked:
        link = [f"-L{LIBRARY.parent}", "-lbxes_profiler", f"-Wl,-rpath,{LIBRARY.parent}"]
        program = built("scenarios.c", "-fno-pie", "-no-pie", *link)
    done = profile(parts, program, "plain", preload=not linked)
    assert (done.returncode, done.stdout, done.stderr) == (7, "errno 33\n", "")
    assert calls(parts, "--strict") == {"main": 1, "plain": 1, "work": 1, "leaf": 100_000, "malloc": 1}


@pytest.mark.parametrize("clock", ["auto", "system"])
def test_times_are_utc_and_durations_are_true(clock, program, parts):
    before = time.time_ns()
    profile(parts, program, "timed", BXES_CLOCK=clock)
    start, end = (event["unix_ns"] for event in dump(parts) if event["name"] == "timed")
    assert before < start and start + 199_000_000 < end < time.time_ns()


def test_an_instrumented_malloc(program, parts):
    assert profile(parts, program, "allocator").returncode == 0
    (thread,) = {event["trace"] for event in dump(parts) if event["name"] == "allocate"}
    entries = [event for event in dump(parts, "--strict") if (event["trace"], event["lifecycle"]) == (thread, "start")]
    assert [event["name"] for event in entries] == ["allocate", *["malloc"] * 100]


def test_signal_handlers_inside_the_hook_are_recorded(program, parts, tmp_path):
    profile(parts, program, "signals", NOTES=str(tmp_path / "notes"))
    counts = calls(parts, "--strict")
    assert [counts["on_alarm"], counts["leaf"]] == list(map(int, (tmp_path / "notes").read_text().split()))


def test_cpp_names_and_exceptions(parts):
    assert profile(parts, built("exceptions.cpp")).returncode == 3
    expected = ["tank::Gauge<double>::Gauge()", "main", "tank::check(tank::Gauge<double> const&)"]
    assert starts(parts, "--strict")[-4:] == [*expected, "tank::Gauge<double>::read(int) const"]


def test_each_thread_has_its_stream_however_it_ends(program, parts):
    assert profile(parts, program, "threads").returncode == 0
    assert (leaves_by_trace(parts), warnings(parts)) == ([11, 22, 33], "")
    origins = [trace["attributes"] for trace in dump(parts, kind="trace")]
    assert len({it["bxes:run"] for it in origins}) == 1
    assert len({it["bxes:thread"] for it in origins}) == len(origins) >= 4


def test_a_thread_has_its_last_name(program, parts):
    profile(parts, program, "named_threads")
    names = [trace["attributes"]["bxes:thread"].split("-")[0] for trace in dump(parts, kind="trace")]
    assert names == ["scenarios", "ending", "lingering"]


@pytest.mark.parametrize(
    "scenario", ["first_thread_ends", "plugin_and_chdir", "fork_beside_the_loader", "calls_beside_dlclose"]
)
def test_modules_are_found_whatever_became_of_the_process(scenario, program, parts):
    assert profile(parts, program, scenario, folder=plugin("one").parent).returncode == 0
    assert {"main", "entry", "one"} <= calls(parts, "--strict").keys()


def test_libraries_that_reuse_an_address_keep_their_names(program, parts, tmp_path):
    profile(parts, program, "plugins", plugin("one"), plugin("two"), plugin("one"), NOTES=str(tmp_path / "notes"))
    assert len(set((tmp_path / "notes").read_text().split())) == 1
    assert [name for name in starts(parts, "--strict") if name in ("one", "two")] == ["one", "two", "one"]


def test_rebuilt_missing_and_stripped_programs(program, parts, tmp_path):
    moved, right = tmp_path / "moved", ["main", "app::run", "core::fmt::write"]
    profile(parts, shutil.copy(program, moved), "rust_v0")
    assert starts(parts, "--strict") == right
    for spoil, warning in [
        (lambda: run("strip", moved), "it is stripped"),
        (lambda: build(moved, "scenarios.c", "-O1"), "it was rebuilt since the capture"),
        (moved.unlink, "No such file"),
    ]:
        spoil()
        assert starts(parts)[0].startswith("moved+0x") and warning in warnings(parts)
        assert starts(parts, "--elf", program, "--strict") == right
    copy = tmp_path / "root" / moved.relative_to("/")
    copy.parent.mkdir(parents=True)
    shutil.copy(program, copy)
    assert starts(parts, "--sysroot", tmp_path / "root", "--strict") == right
