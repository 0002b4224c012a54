"""Running, timing and reporting, for all suites."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
HERE = Path(__file__).resolve().parent
RELEASE = ROOT / "target/release"
HOST = RELEASE / "host-tools"
AGENT = RELEASE / "agent-example"

Word = str | int | Path


def run(*command: Word, cwd: Path = ROOT, env: Mapping[str, str] | None = None) -> str:
    """Returns the command's output, and ends the benchmark if it fails."""
    words = [str(word) for word in command]
    done = subprocess.run(
        words, cwd=cwd, env={**os.environ, **(env or {})}, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def install(kind: str, *packages: str) -> None:
    run(ROOT / "scripts/need", kind, *packages)


def build() -> None:
    install("apt", "time")
    run("cargo", "build", "--release", "--workspace")


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder on the project's own disk, which is removed afterwards."""
    folder = ROOT / "target/bench"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder)


@dataclass
class Cost:
    seconds: float
    mebibytes: float


def once(command: Sequence[Word]) -> Cost:
    """Wall time and peak memory. GNU time takes the peak, since a child of Python inherits Python's."""
    words = ["/usr/bin/time", "-f", "%M", *map(str, command)]
    start = time.perf_counter()
    done = subprocess.run(words, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stderr}")
    return Cost(seconds, int(done.stderr.split()[-1]) / 1024)


def race(*commands: Sequence[Word], rounds: int = 5, before: Callable[[], object] = os.sync) -> list[Cost]:
    """Runs the commands in turns. Gives each one's least time and greatest memory."""
    costs: list[list[Cost]] = [[] for _ in commands]
    for _ in range(rounds):
        for seen, command in zip(costs, commands, strict=True):
            before()
            seen.append(once(command))
    return [Cost(min(c.seconds for c in seen), max(c.mebibytes for c in seen)) for seen in costs]


def clearing(*paths: Path) -> Callable[[], None]:
    """What removes `paths` before each timed run."""

    def clear() -> None:
        for path in paths:
            if path.is_dir():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)
        os.sync()

    return clear


def require(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"the measured run is wrong: {what}")


def verify(*inputs: Word) -> dict[str, Any]:
    """The report of a log that must be whole."""
    report: dict[str, Any] = json.loads(run(HOST, "verify", "--json", *inputs))
    return report


def verdict(figure: float, most: float | None) -> str:
    return "" if most is None else f"  target ≤ {most:g}: {'met' if figure <= most else 'MISSED'}"


def figure(what: str, value: float, most: float | None = None) -> None:
    print(f"{what:58} {value:10.2f}{verdict(value, most)}", flush=True)


def compare(what: str, ours: float, peer: str, theirs: float, most: float | None = None) -> None:
    ratio = ours / theirs
    print(f"{what:58} {ours:10.2f}  {peer} {theirs:.2f}  ratio {ratio:.3f}{verdict(ratio, most)}", flush=True)
