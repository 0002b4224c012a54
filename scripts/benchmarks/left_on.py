"""The "left on" workload on QEMU's Cortex-M3, in simulated time: a recorder with 1,000 sites on a slow link."""

import json
import math
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from . import board, mix
from .measure import HOST, figure, require, run

# `cortex_m/src/bin/left_on.rs` and `cortex_m/build.rs` have the same.
NAMES = [f"firmware::drivers::sensor::measure_{index:04}" for index in range(1000)]
STEP_MICROS, BYTE_MICROS, PERIOD_MICROS, PERIODS = 10, 87, 10_000, 6_000
MOST_DRAIN_MILLIS = 60
# Bytes a second.
MOST_BESIDE_EVENTS = 1100
# When a late host attaches, in the first half of the minute. The stride is odd, so as to match no period of repeats.
ATTACH_MICROS = range(0, 30_000_000, 1_370_000)
# A frame's flag.
DEFINES = 1


@dataclass
class Step:
    """A site's call, and the drain after it."""

    micros: int
    # The bytes of the capture that the drain sent.
    sent: range


@dataclass
class Frame:
    place: range
    defines: bool
    # When its first byte leaves the device, and when its last has arrived.
    first_micros: int
    last_micros: int


def read_steps(path: Path) -> list[Step]:
    return [Step(micros, range(start, end)) for micros, start, end in struct.iter_unpack("<3I", path.read_bytes())]


def frames_of(capture: bytes, steps: list[Step]) -> Iterator[Frame]:
    """The frames that begin and end in `steps`."""

    def leaves_at(offset: int) -> int:
        step = steps[bisect_right(steps, offset, key=lambda it: it.sent.stop)]
        return step.micros + STEP_MICROS + BYTE_MICROS * (offset - step.sent.start)

    start = 0
    while start < len(capture):
        flags, length = struct.unpack_from("<BH", capture, start + 3)
        end = start + length
        if steps[0].sent.start <= start and end <= steps[-1].sent.stop:
            yield Frame(range(start, end), bool(flags & DEFINES), leaves_at(start), leaves_at(end - 1) + BYTE_MICROS)
        start = end


def expected_events(steps: list[Step]) -> list[mix.Event]:
    names = NAMES + [NAMES[-1]] * (len(steps) - len(NAMES))
    return [
        (1000 * (step.micros + after), name, lifecycle, {})
        for step, name in zip(steps, names, strict=True)
        for after, lifecycle in ((0, "start"), (STEP_MICROS, "complete"))
    ]


def seconds_to_name(capture: bytes, frames: list[Frame], attached: int, folder: Path) -> float:
    """How long a host that listens from the microsecond `attached` on waits for an event of the last site by name."""
    heard = [frame for frame in frames if frame.first_micros >= attached]

    def has_name(last: Frame) -> bool:
        (folder / "late").write_bytes(capture[heard[0].place.start : last.place.stop])
        lines = map(json.loads, run(HOST, "dump", "--json", folder / "late").splitlines())
        return any(it["type"] == "event" and it["name"] == NAMES[-1] for it in lines)

    first = bisect_left(heard, True, key=has_name)
    return (heard[first].last_micros - attached) / 1e6 if first < len(heard) else math.inf


def longest_drain(steps: list[Step]) -> float:
    """In milliseconds."""
    return BYTE_MICROS * max(len(step.sent) for step in steps) / 1000


def steps_the_link_takes(event_bytes: int) -> int:
    """The periods for which the link blocks, to send the minute's events and as much beside them as is allowed."""
    allowed = event_bytes + MOST_BESIDE_EVENTS * PERIODS * PERIOD_MICROS // 1_000_000
    return allowed * BYTE_MICROS // PERIOD_MICROS


def measure(folder: Path, small: Path) -> None:
    board.emulate(small / "left_on", folder)
    capture, steps = (folder / "capture").read_bytes(), read_steps(folder / "steps")
    require(len(steps) > len(NAMES), "no step ran")
    mix.check(folder / "capture", expected_events(steps))

    first_calls, minute = steps[: len(NAMES)], steps[len(NAMES) :]
    frames = list(frames_of(capture, minute))
    # A frame that has both definitions and events counts wholly as beside the events.
    beside = sum(len(frame.place) for frame in frames if frame.defines)
    of_events = sum(len(step.sent) for step in minute) - beside
    waits = [seconds_to_name(capture, frames, minute[0].micros + after, folder) for after in ATTACH_MICROS]
    # The last drain may go on beyond the minute.
    end = minute[-1].micros + STEP_MICROS + BYTE_MICROS * len(minute[-1].sent)
    seconds = max(PERIODS * PERIOD_MICROS, end - minute[0].micros) / 1e6
    figure("left on, the longest drain, ms", longest_drain(minute), MOST_DRAIN_MILLIS)
    figure("left on, the longest drain as the sites first run, ms", longest_drain(first_calls), MOST_DRAIN_MILLIS)
    figure(f"left on, steps missed of {PERIODS:,}", PERIODS - len(minute), steps_the_link_takes(of_events))
    figure("left on, bytes a second of events", of_events / seconds)
    figure("left on, bytes a second beside the events", beside / seconds, MOST_BESIDE_EVENTS)
    figure("left on, most seconds until a late host has the name", max(waits))
