"""Calls that never return end where they were last seen, and are marked."""

import pytest
from conftest import dump
from profiling import built, calls, outline, profile, stats

COMPILERS = [("gcc", "-O0"), ("gcc", "-O2"), ("clang", "-O2")]


def traced(parts, scenario, compiler="gcc", level="-O2", **settings):
    assert profile(parts, built("scenarios.c", level, compiler=compiler), scenario, **settings).returncode == 0
    events = [event for event in dump(parts, "--strict") if event["name"] not in ("main", "malloc", scenario)]
    return outline(events)


@pytest.mark.parametrize(("compiler", "level"), COMPILERS)
@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("jumps", "outer(inner(!)!) " * 50 + "work(leaf())"),
        ("jumps_in_recursion", "descend(descend(descend(descend(descend(!)!)!)))"),
        ("jumps_from_table", "inner(!) small_frame() inner(!) inner(!) small_frame()"),
        ("handler_in_a_local_array", "interrupted(on_alarm())"),
    ],
    ids=lambda text: text[:24],
)
def test_what_a_jump_leaves_and_no_more_is_unfinished(scenario, expected, compiler, level, tmp_path):
    assert traced(tmp_path, scenario, compiler, level) == expected


@pytest.mark.parametrize(("compiler", "level"), COMPILERS)
def test_the_time_after_a_jump_is_the_callers(compiler, level, tmp_path):
    left = "outer(inner(!)!)"
    expected = f"{left} small_frame() {left} large_frame() {left} large_frame() {left}"
    assert traced(tmp_path, "jumps_and_sleeps", compiler, level) == expected
    assert stats(tmp_path)["jumps_and_sleeps"]["self_ns"] >= 4 * 19_900_000


def test_statistics_do_not_call_them_whole(tmp_path):
    traced(tmp_path, "jumps")
    unfinished = {name: row["unfinished"] for name, row in stats(tmp_path).items() if row["unfinished"]}
    assert unfinished == {"outer": 50, "inner": 50}


def test_the_depth_stays_right(tmp_path):
    assert traced(tmp_path, "jumps", BXES_MAX_DEPTH="3") == "outer(!) " * 50 + "work()"


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_exceptions_under_clang(level, tmp_path):
    assert profile(tmp_path, built("throws.cpp", level, compiler="clang++")).returncode == 0
    ends = [event for event in dump(tmp_path, "--strict") if event["lifecycle"] == "complete"]
    unfinished = [event["name"] for event in ends if "bxes:unfinished" in event.get("attributes", {})]
    assert unfinished == ["fails()", "tries()"] * 20
    assert stats(tmp_path)["main"]["self_ns"] >= 99_900_000


def test_a_coroutines_calls_are_not_taken_for_gone(tmp_path):
    assert "!" not in traced(tmp_path, "coroutines")
    assert calls(tmp_path)["leaf"] == 100_003


def test_a_handler_that_jumps_out_of_the_hook(tmp_path):
    assert profile(tmp_path, built("scenarios.c"), "escapes").returncode == 0
    counts = calls(tmp_path)
    assert counts["malloc"] >= 100 and counts["escape"] == 20
