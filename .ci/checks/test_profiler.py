"""The profiler on real compiled programs."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time
from collections import Counter

import pytest
from conftest import ROOT, dump, host, run

PROGRAMS = ROOT / "agent-example/profiler/programs"
LIBRARY = ROOT / "target/debug/libbxes_profiler.so"


def build(out, source="scenarios.c", *flags):
    compiler = "g++" if source.endswith("cpp") else "gcc"
    common = ["-O2", "-fno-builtin", "-Wall", "-Werror", "-pthread", "-finstrument-functions", "-Wl,--build-id"]
    run(compiler, *common, PROGRAMS / source, *flags, "-o", out)
    return out


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build(tmp_path_factory.mktemp("built") / "scenarios", "scenarios.c", "-fPIE", "-pie")


@pytest.fixture
def parts(tmp_path):
    return tmp_path / "new/parts"


def profile(parts, *command, preload=True, limit=None, **settings):
    env = {**os.environ, "BXES_OUT": str(parts), **({"LD_PRELOAD": str(LIBRARY)} if preload else {}), **settings}

    def limits():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_STACK, (1 << 20, 1 << 20))
        if limit:
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    return subprocess.run(command, env=env, preexec_fn=limits, capture_output=True, text=True, timeout=60, check=False)


def starts(parts, *options):
    return [event["name"] for event in dump(parts, *options) if event["lifecycle"] == "start"]


def leaves_by_trace(parts):
    counts = Counter(e["trace"] for e in dump(parts) if (e["name"], e["lifecycle"]) == ("leaf", "start"))
    return sorted(counts.values())


def stats(parts, *options):
    return json.loads(host("stats", "--json", parts, *options))["functions"]


def warnings(parts, *options):
    return " ".join(dump(parts, *options, kind="report")[0]["warnings"])


@pytest.mark.parametrize("linked", [False, True])
def test_the_program_behaves_as_before_and_every_call_is_there(linked, program, parts, tmp_path):
    if linked:
        link = [f"-L{LIBRARY.parent}", "-lbxes_profiler", f"-Wl,-rpath,{LIBRARY.parent}"]
        program = build(tmp_path / "linked", "scenarios.c", "-fno-pie", "-no-pie", *link)
    done = profile(parts, program, "plain", preload=not linked)
    assert (done.returncode, done.stdout, done.stderr) == (7, "errno 33\n", "")
    assert Counter(starts(parts, "--strict")) == {"main": 1, "plain": 1, "work": 1, "leaf": 100_000, "malloc": 1}


@pytest.mark.parametrize("clock", ["auto", "system"])
def test_times_are_utc_and_durations_are_true(clock, program, parts):
    before = time.time_ns()
    profile(parts, program, "timed", BXES_CLOCK=clock)
    start, end = (event["unix_ns"] for event in dump(parts) if event["name"] == "timed")
    assert before < start and start + 199_000_000 < end < time.time_ns()


def test_an_instrumented_malloc(program, parts):
    assert profile(parts, program, "allocator").returncode == 0
    assert starts(parts, "--strict").count("malloc") == 100


def test_signal_handlers_inside_the_hook_are_recorded(program, parts):
    handled, calls = map(int, profile(parts, program, "signals").stdout.split())
    counts = {row["name"]: row["calls"] for row in stats(parts, "--strict")}
    assert (counts["on_alarm"], counts["leaf"]) == (handled, calls)


def test_a_handler_that_jumps_out_of_the_hook(program, parts):
    assert profile(parts, program, "escapes").returncode == 0
    counts = {row["name"]: row["calls"] for row in stats(parts)}
    assert (counts["malloc"], counts["escape"]) == (100, 20)


def test_longjmp_leaves_calls_open_and_the_depth_right(program, parts):
    assert profile(parts, program, "jumps", BXES_MAX_DEPTH="4").returncode == 0
    assert starts(parts, "--strict") == ["main", "jumps", *["outer", "inner"] * 50, "work", "leaf"]
    unfinished = {row["name"]: row["unfinished"] for row in stats(parts) if row["unfinished"]}
    assert unfinished == {"outer": 50, "inner": 50}


def test_cpp_names_and_exceptions(parts, tmp_path):
    assert profile(parts, build(tmp_path / "cpp", "exceptions.cpp")).returncode == 3
    expected = ["tank::Gauge<double>::Gauge()", "main", "tank::check(tank::Gauge<double> const&)"]
    assert starts(parts, "--strict")[-4:] == [*expected, "tank::Gauge<double>::read(int) const"]


def test_rust_names(program, parts):
    profile(parts, program, "rust_v0")
    assert starts(parts) == ["main", "app::run", "core::fmt::write"]


def test_each_thread_has_its_stream_however_it_ends(program, parts):
    assert profile(parts, program, "threads").returncode == 0
    assert (leaves_by_trace(parts), warnings(parts)) == ([11, 22, 33], "")
    origins = [trace["attributes"] for trace in dump(parts, kind="trace")]
    assert len({it["bxes:run"] for it in origins}) == 1
    assert len({it["bxes:thread"] for it in origins}) == len(origins) >= 4


def test_fork_and_exec_double_nothing(program, parts):
    assert profile(parts, program, "forks").returncode == 0
    assert (leaves_by_trace(parts), warnings(parts)) == ([2, 3, 4, 6], "")
    assert len({trace["attributes"]["bxes:run"] for trace in dump(parts, kind="trace")}) == 4


def plugins(folder):
    return [
        build(folder / f"lib{name}.so", "plugin.c", "-shared", "-fPIC", f"-DNAME={name}") for name in ("one", "two")
    ]


def test_libraries_that_reuse_an_address_keep_their_names(program, parts, tmp_path):
    one, two = plugins(tmp_path)
    assert len(set(profile(parts, program, "plugins", one, two, one).stdout.split())) == 1
    assert [name for name in starts(parts, "--strict") if name in ("one", "two")] == ["one", "two", "one"]


@pytest.mark.parametrize("modules", ["libtwo", "-scenarios,-libone", "lib,-one"])
def test_choosing_modules(modules, program, parts, tmp_path):
    profile(parts, program, "plugins", *plugins(tmp_path), BXES_MODULES=modules)
    assert starts(parts) == ["entry", "two"]


def test_limiting_the_depth(program, parts):
    profile(parts, program, "jumps", BXES_MAX_DEPTH="2")
    assert [(e["name"], e["lifecycle"]) for e in dump(parts)] == [
        ("main", "start"),
        ("jumps", "start"),
        ("jumps", "complete"),
        ("main", "complete"),
    ]


def test_a_program_that_closes_every_descriptor(program, parts, tmp_path):
    assert profile(parts, program, "descriptors", tmp_path / "its own").returncode == 0
    assert ((tmp_path / "its own").read_bytes(), leaves_by_trace(parts)) == (b"", [200_000])


@pytest.mark.parametrize(
    ("scenario", "number", "last"),
    [
        ("segfault", signal.SIGSEGV, "segfault"),
        ("aborts", signal.SIGABRT, "aborts"),
        ("terminated", signal.SIGTERM, "terminated"),
        ("overflows", signal.SIGSEGV, "overflow"),
        ("own_handler", signal.SIGSEGV, "segfault"),
        ("one_shot_handler", signal.SIGSEGV, "segfault"),
        ("abort_handler", signal.SIGABRT, "aborts"),
    ],
)
def test_the_log_ends_with_the_call_that_crashed(scenario, number, last, program, parts):
    done = profile(parts, program, scenario)
    assert (done.returncode, done.stdout) == (-number, "default 1\n" * (scenario == "own_handler"))
    assert dump(parts)[-1]["name"] == last and dump(parts)[-1]["lifecycle"] == "start"


def test_sigkill_costs_the_open_frame(program, parts):
    assert profile(parts, program, "killed").returncode == -signal.SIGKILL
    calls = {row["name"]: row["calls"] for row in stats(parts)}
    assert calls["leaf"] >= 1_000_000 - 32_768 // 4
    host("verify", parts, status=1)


@pytest.mark.parametrize("trouble", ["no folder", "size limit", "bad setting"])
def test_the_program_runs_on_after_one_message(trouble, program, parts):
    settings = {"size limit": {"limit": 50_000}, "bad setting": {"BXES_MAX_DEPTH": "deep"}}.get(trouble, {})
    done = profile("/dev/null/parts" if trouble == "no folder" else parts, program, "plain", **settings)
    assert (done.returncode, done.stdout) == (7, "errno 33\n")
    assert done.stderr.startswith("bxes-profiler: ") and done.stderr.count("\n") == 1


def test_rebuilt_missing_and_stripped_programs(program, parts, tmp_path):
    moved, right = tmp_path / "moved", ["main", "app::run", "core::fmt::write"]
    profile(parts, shutil.copy(program, moved), "rust_v0")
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
