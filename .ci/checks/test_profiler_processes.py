"""Whatever a process does and however it ends, its calls are kept or the log says that they are not."""

import os
import shutil
import signal

import pytest
from conftest import dump, host, run
from profiling import built, calls, leaves_by_trace, profile, starts, warnings

WAYS = "execve execvpe fexecve execle execv execvp execl execlp vfork posix_spawn posix_spawnp system popen"


@pytest.fixture
def parts(tmp_path):
    return tmp_path / "parts"


def scenario(parts, *words, **options):
    return profile(parts, built("processes.c"), *words, folder=parts.parent, **options)


def test_fork_and_exec_double_nothing(parts):
    assert scenario(parts, "forks").returncode == 0
    assert (leaves_by_trace(parts), warnings(parts)) == ([2, 3, 4, 6], "")
    assert len({trace["attributes"]["bxes:run"] for trace in dump(parts, kind="trace")}) == 4


@pytest.mark.parametrize(
    ("name", "leaves"),
    [
        ("closes_descriptors", 200_000),
        ("runs_out_of_descriptors", 200_000),
        ("drops_rights", 200_000),
        ("closes_and_drops_rights", 200_000),
        ("enters_jail", 200_000),
        ("worker_drops_rights", 100_001),
        ("raw_fork", 100_001),
        ("exits_quickly", 3),
        ("becomes_daemon", 3),
    ],
)
def test_every_call_is_kept(name, leaves, parts):
    assert scenario(parts, name).stderr == ""
    assert calls(parts, "--strict")["leaf"] == leaves


@pytest.mark.parametrize("name", ["worker_is_cut_off", "killed_after_failed_exec"])
def test_a_process_that_cannot_write_its_end_is_cut_short(name, parts):
    scenario(parts, name)
    assert "cut short" in warnings(parts)


@pytest.mark.parametrize("how", WAYS.split())
def test_a_child_is_kept_or_missed(how, parts, tmp_path):
    assert "inherited\n" in scenario(parts, "starts_child", how, "inherit").stdout
    assert calls(parts, "--strict")["leaf"] == 4
    assert "given\n" in scenario(tmp_path / "own", "starts_child", how).stdout
    assert "leaf" not in calls(tmp_path / "own")
    assert "without the profiler in LD_PRELOAD" in warnings(tmp_path / "own")


def test_a_child_that_would_write_elsewhere_is_missed(parts, tmp_path):
    profile("parts", built("processes.c"), "child_in_other_folder", folder=tmp_path)
    assert "leads to another folder" in warnings(parts)


def test_a_child_without_rights_is_missed(parts):
    scenario(parts, "child_without_rights")
    assert "/bin/true without the right" in warnings(parts)


def test_a_launcher_that_clears_the_environment_is_heard_of(parts):
    profile(parts, "env", "-i", built("processes.c"), "replaced")
    assert f"{built('processes.c')} without the profiler" in warnings(parts)


@pytest.mark.parametrize("is_stripped", [False, True])
def test_a_static_child_is_missed(is_stripped, parts, tmp_path):
    shutil.copy(built("processes.c", "-static"), tmp_path / "child")
    if is_stripped:
        run("strip", tmp_path / "child")
    done = profile(parts, "env", "child", "replaced", PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert done.stdout.startswith("inherited\n")
    assert "child as a static program" in warnings(parts)


def test_a_child_that_loses_nothing_gives_no_warning(parts, tmp_path):
    os.mkfifo(tmp_path / "pipe", 0o755)
    plain = built("processes.c", "-static", "-fno-instrument-functions")
    loader = run("readelf", "--string-dump=.interp", "/bin/sh").split()[-1]
    done = profile(parts, "sh", "-c", f"{tmp_path}/pipe; {plain} replaced; {loader} {built('processes.c')} replaced")
    assert done.stdout.count("inherited\n") == 2
    assert calls(parts, "--strict")["leaf"] == 4


def test_a_set_user_id_child_is_missed(parts, tmp_path):
    program = shutil.which("su")
    if os.getuid() == 0:
        program = shutil.copy("/bin/true", tmp_path)
        os.chown(program, 65534, -1)
        os.chmod(program, 0o4755)
    assert profile(parts, "env", program, "--version").returncode == 0
    assert f"{program} as set-user-id" in warnings(parts)


@pytest.mark.parametrize(
    ("name", "number", "last"),
    [
        ("segfault", signal.SIGSEGV, "segfault"),
        ("aborts", signal.SIGABRT, "aborts"),
        ("terminated", signal.SIGTERM, "terminated"),
        ("terminated_in_sigsuspend", signal.SIGTERM, "terminated_in_sigsuspend"),
        ("real_time", signal.SIGRTMIN, "real_time"),
        ("power_fails", signal.SIGPWR, "power_fails"),
        ("overflows", signal.SIGSEGV, "overflow"),
        ("thread_overflows", signal.SIGSEGV, "overflow"),
        ("own_handler", signal.SIGSEGV, "segfault"),
        ("one_shot_handler", signal.SIGSEGV, "segfault"),
        ("abort_handler", signal.SIGABRT, "aborts"),
    ],
)
def test_the_log_ends_with_the_call_that_crashed(name, number, last, parts):
    assert profile(parts, built("signals.c"), name).returncode == -number
    event = dump(parts, "--strict")[-1]
    assert (event["name"], event["lifecycle"]) == (last, "start")


@pytest.mark.parametrize("count", [1, 1_000_000])
def test_sigkill_costs_the_open_frame_and_shows(count, parts):
    assert profile(parts, built("signals.c"), "killed", str(count)).returncode == -signal.SIGKILL
    assert calls(parts).get("leaf", 0) >= count - 32_768 // 4
    host("verify", parts, status=1)


def test_calls_before_the_c_library_starts_and_after_many_keys(parts):
    assert profile(parts, built("early.c")).stderr == ""
    assert starts(parts, "--strict") == ["first", "work", "leaf", "main", "second"]


@pytest.mark.parametrize("trouble", ["no folder", "size limit"])
def test_the_program_runs_on_after_one_message(trouble, parts):
    out, limit = ("/dev/null/parts", None) if trouble == "no folder" else (parts, 50_000)
    done = profile(out, built("scenarios.c"), "plain", limit=limit)
    assert (done.returncode, done.stdout) == (7, "errno 33\n")
    assert done.stderr.startswith("bxes-profiler: ") and done.stderr.count("\n") == 1
