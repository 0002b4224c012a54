"""Recording less: by function, by module, by depth and by time."""

import shutil
import signal

import pytest
from conftest import dump, run
from profiling import built, calls, outline, plugin, profile, starts, stats, warnings

READ = "char const* tank::Gauge<long, 2>::read<double>(double) const"


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        ("plain", ["plain"]),
        ("plain*", ["plain", "plain_too"]),
        (" main , *_too,", ["main", "plain_too"]),
        ("p*a*n*,-*too", ["plain"]),
        ("-*tank::*", ["main", "plain", "plain_too"]),
        ("lain,plain*n,tank", []),
        ("tank::fill", ["tank::fill(int, char)", "tank::fill(double)"]),
        (r"tank::fill(int\, char)", ["tank::fill(int, char)"]),
        ("tank::fill,-*(double)", ["tank::fill(int, char)"]),
        ("tank::Gauge::read", [READ]),
        (READ.replace(",", r"\,"), [READ]),
        ("tank::Gauge::Gauge", ["tank::Gauge<long, 2>::Gauge()"]),
        ("tank::Gauge::operator int", ["tank::Gauge<long, 2>::operator int()"]),
        ("tank::Gauge::operator()", ["tank::Gauge<long, 2>::operator()(int)"]),
        ("tank::operator<", ["tank::operator<(tank::Level, tank::Level)"]),
        ("tank::operator<<", ["bool tank::operator<< <int>(tank::Level, int)"]),
        ("tank::drain", ["tank::(anonymous namespace)::drain[abi:v2]()"]),
    ],
)
def test_choosing_functions(patterns, expected, tmp_path):
    done = profile(tmp_path, built("choices.cpp"), BXES_FUNCTIONS=patterns)
    assert (done.returncode, done.stderr) == (0, "")
    assert starts(tmp_path, "--strict") == expected


@pytest.mark.parametrize("name", ["app::run", "core::fmt::write"])
def test_choosing_rust_functions(name, tmp_path):
    profile(tmp_path, built("scenarios.c"), "rust_v0", BXES_FUNCTIONS=name)
    assert starts(tmp_path) == [name]


def test_a_call_goes_to_its_nearest_chosen_caller(tmp_path):
    profile(tmp_path, built("scenarios.c"), "jumps", BXES_FUNCTIONS="main,inner,leaf", BXES_MAX_DEPTH="2")
    assert outline(dump(tmp_path, "--strict")) == f"main({'inner(!) ' * 50}leaf())"


def test_functions_are_chosen_in_each_library_that_takes_an_address(tmp_path):
    libraries = [plugin("one"), plugin("two"), plugin("one")]
    profile(tmp_path, built("scenarios.c"), "plugins", *libraries, BXES_FUNCTIONS="one")
    assert starts(tmp_path, "--strict") == ["one", "one"]


def test_patterns_on_a_stripped_program_give_a_warning(tmp_path):
    stripped = shutil.copy(built("choices.cpp"), tmp_path / "stripped")
    run("strip", stripped)
    profile(tmp_path / "parts", stripped, BXES_FUNCTIONS="plain")
    assert "stripped or unreadable, so BXES_FUNCTIONS" in warnings(tmp_path / "parts")


def test_a_stripped_library_that_is_not_instrumented_gives_none(tmp_path):
    profile(tmp_path, built("choices.cpp", "-DWITH_LIBRARY"), BXES_FUNCTIONS="plain,std::*")
    assert any("basic_string" in name for name in starts(tmp_path, "--strict"))


@pytest.mark.parametrize("modules", ["libtwo", "-scenarios,-libone", "lib,-one"])
def test_choosing_modules(modules, tmp_path):
    profile(tmp_path, built("scenarios.c"), "plugins", plugin("one"), plugin("two"), BXES_MODULES=modules)
    assert starts(tmp_path) == ["entry", "two"]


def test_limiting_the_depth(tmp_path):
    profile(tmp_path, built("scenarios.c"), "timed", BXES_MAX_DEPTH="1")
    assert outline(dump(tmp_path)) == "main()"


def leaves(count):
    return f"work({' '.join(['leaf()'] * count)})"


@pytest.mark.parametrize("name", ["USR2", "SIGUSR2", "usr2", str(signal.SIGUSR2.value)])
def test_a_pause_clips_the_open_calls_and_keeps_their_callers(name, tmp_path):
    assert profile(tmp_path, built("pauses.c"), "twice", BXES_SIGNAL=name).returncode == 0
    before = f"main(twice({leaves(1)} flips(~)~)~)"
    after = f"~main(~twice(~between(~flips(~) {leaves(3)}~) {leaves(4)}~)~)"
    events = dump(tmp_path)
    assert outline(events) == f"{before} {after}"
    mains = [event["unix_ns"] for event in events if event["name"] == "main"]
    assert mains[2] - mains[1] >= 99_900_000
    assert "recording was off" in warnings(tmp_path)


def test_starting_with_recording_off(tmp_path):
    profile(tmp_path, built("pauses.c"), "twice", BXES_SIGNAL="USR2", BXES_START="off")
    assert outline(dump(tmp_path)) == f"~main(~twice(~flips(~) between({leaves(2)} flips(~)~)~)~)"
    assert stats(tmp_path)["twice"]["self_ns"] >= 99_900_000


@pytest.mark.parametrize("switches", [1, 2, 1000, 1001])
def test_a_thread_that_sleeps_through_a_pause_is_not_given_its_time(switches, tmp_path):
    profile(tmp_path, built("pauses.c"), "sleeps_through", str(switches), BXES_SIGNAL="USR2")
    events = [event for event in dump(tmp_path) if event["name"] in ("sleeper", "asleep")]
    pieces = outline(events).split(" ")
    assert pieces[0] == "sleeper(asleep(~)~)" and set(pieces[1:]) <= {"~sleeper(~asleep(~)~)"}
    assert (len(pieces) == 1) == (switches == 1)
    first_end, *later = (event["unix_ns"] for event in events[3:])
    assert all(time - first_end >= 99_900_000 for time in later)


@pytest.mark.parametrize("scenario", ["has_own_handler", "ignores_it"])
def test_the_programs_own_action_for_the_signal_holds_too(scenario, tmp_path):
    done = profile(tmp_path, built("pauses.c"), scenario, BXES_SIGNAL="USR2")
    assert done.stdout == profile(tmp_path, built("pauses.c"), scenario, preload=False).stdout
    assert calls(tmp_path)["leaf"] == 1 + 3 + 4


def test_the_signal_may_come_before_the_first_call(tmp_path):
    assert profile(tmp_path, "sh", "-c", f"kill -{signal.SIGRTMIN + 1} $$", BXES_SIGNAL="RTMIN+1").returncode == 0


@pytest.mark.parametrize(
    ("variable", "value", "advice"),
    [
        ("BXES_MAX_DEPTH", "deep", "must be a number"),
        ("BXES_CLOCK", "sun", "`auto` or `system`"),
        ("BXES_START", "later", "`on` or `off`"),
        ("BXES_START", "off", "needs BXES_SIGNAL"),
        *[("BXES_SIGNAL", name, "such as USR1") for name in ["USR3", "KILL", "SIGSEGV", "0", "32", "RTMAX+1"]],
        ("BXES_FUNCTIONS", "main,-", "needs a pattern"),
        ("BXES_FUNCTIONS", "fill(int, char)", r"write `\,`"),
        pytest.param("BXES_FUNCTIONS", "x" * 20_000, "16 KiB", id="long"),
    ],
)
def test_a_bad_value_gets_one_message_and_the_program_runs_on(variable, value, advice, tmp_path):
    done = profile(tmp_path / "parts", built("scenarios.c"), "plain", **{variable: value})
    assert (done.returncode, done.stdout) == (7, "errno 33\n")
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"bxes-profiler: {variable}={value[:50]}") and advice in line
    assert not (tmp_path / "parts").exists()
