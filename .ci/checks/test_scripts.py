"""The scripts install only when asked. They run in a copy, where each installer is a mock that notes its call."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REAL = ["basename", "bash", "dirname", "find", "grep", "sed", "timeout"]
NOTE = 'echo "${0##*/} $*" >>"$HOME/calls"'
MOCKS = {
    "apt-get": NOTE,
    "c++": "",
    "cargo": f'[ "$2" != --version ] || exit 1; {NOTE}',
    "dpkg-query": "exit 1",
    "gzip": "",
    "python3": f'[ "$1" = -c ] || {NOTE}',
    "rustc": 'echo "$HOME"',
    "rustup": NOTE,
    "sudo": '"$@"',
}
APT = "apt-get install -qq -y --no-install-recommends"


@dataclass
class Machine:
    home: Path

    def mock(self, name: str, body: str) -> None:
        (self.home / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (self.home / "bin" / name).chmod(0o755)

    def run(self, command: str) -> subprocess.CompletedProcess[str]:
        env = {"HOME": str(self.home), "PATH": str(self.home / "bin")}
        words = [str(self.home / "bin/bash"), "-c", command]
        return subprocess.run(words, cwd=self.home, env=env, capture_output=True, text=True, check=False)

    def calls(self) -> list[str]:
        return (self.home / "calls").read_text().splitlines()


@pytest.fixture
def machine(tmp_path: Path) -> Machine:
    for folder in ["scripts", ".ci", "host-tools/fuzz/fuzz_targets"]:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("benchmarks", "checks"))
    (tmp_path / "calls").touch()
    (tmp_path / "bin").mkdir()
    for name in REAL:
        (tmp_path / "bin" / name).symlink_to(shutil.which(name) or name)
    machine = Machine(tmp_path)
    for name, body in MOCKS.items():
        machine.mock(name, body)
    return machine


@pytest.mark.parametrize(
    ("command", "missing", "remedy"),
    [
        ("scripts/firmware", "qemu-system-arm", f"{APT} qemu-system-arm"),
        ("scripts/firmware crash m0", "thumbv6m-none-eabi", "rustup target add thumbv6m-none-eabi"),
        ("scripts/firmware freertos", "arm-none-eabi-gcc", "gcc-arm-none-eabi libnewlib-arm-none-eabi cmake make"),
        ("scripts/firmware freertos", "freertos-next", "cargo info --quiet freertos-next@"),
        ("scripts/cross thumbv7m-none-eabi build", "thumbv7m-none-eabi", "rustup target add thumbv7m-none-eabi"),
        ("CROSS_FROM_SOURCE=1 scripts/cross thumbv7m-none-eabi build", "rustc-web", f"{APT} rustc-web"),
        ("scripts/fleet duckdb table capture", "duckdb", "target/venv/bin/pip install --quiet duckdb"),
        ("scripts/fleet spark table capture", "java", f"{APT} default-jre-headless"),
        ("scripts/fuzz xes", "cargo-fuzz", "cargo install cargo-fuzz"),
        ("scripts/fuzz wrappers", "xxd", "xz-utils"),
        ("scripts/sources some-crate 1.0.0", "some-crate", "cargo info --quiet some-crate@1.0.0"),
        ("BXES_INSTALL=0 .ci/run format", "rustfmt", "rustup component add rustfmt"),
    ],
)
def test_what_is_missing_is_named_and_not_installed(command: str, missing: str, remedy: str, machine: Machine) -> None:
    before = set(machine.home.rglob("*"))
    done = machine.run(command)
    lines = done.stderr.splitlines()
    assert done.returncode == 1
    assert any(line.startswith("missing: ") and missing in line for line in lines), done.stderr
    assert any(line.startswith("  install with: ") and remedy in line for line in lines), done.stderr
    assert "BXES_INSTALL=1" in lines[-1]
    assert machine.calls() == []
    assert set(machine.home.rglob("*")) == before


def test_the_demo_names_a_missing_cargo(machine: Machine) -> None:
    (machine.home / "bin/cargo").unlink()
    done = machine.run("scripts/demo")
    assert (done.returncode, machine.calls()) == (1, [])
    assert done.stderr.startswith("missing: cargo")


def test_asking_reaches_nested_scripts(machine: Machine) -> None:
    machine.run("BXES_INSTALL=1 scripts/firmware")
    assert machine.calls() == ["apt-get update -qq", f"{APT} qemu-system-arm", "rustup target add thumbv7m-none-eabi"]


def test_debians_compiler_stands_in_for_a_target_that_rustup_cannot_fetch(machine: Machine) -> None:
    machine.mock("rustup", "exit 1")
    assert machine.run("BXES_INSTALL=1 scripts/cross thumbv7m-none-eabi").returncode == 0
    assert machine.calls()[-1].startswith(f"{APT} rustc-web")


def test_a_cross_build_needs_no_clippy(machine: Machine) -> None:
    machine.mock("dpkg-query", '[ "$3" != rust-web-clippy ] && printf installed')
    machine.mock("dpkg", "echo /debian/bin/rustc")
    assert machine.run("scripts/cross thumbv7m-none-eabi build").returncode == 0
    assert machine.calls()[-1].startswith("cargo build --target thumbv7m-none-eabi -Zbuild-std")
    assert "rust-web-clippy" in machine.run("CROSS_FROM_SOURCE=1 scripts/cross thumbv7m-none-eabi clippy").stderr


def test_a_step_installs_only_what_it_needs(machine: Machine) -> None:
    assert machine.run(".ci/run format tests").returncode == 0
    others = [call for call in machine.calls() if not call.startswith(("cargo fmt", "cargo test"))]
    assert others == ["rustup component add rustfmt"]


@pytest.mark.parametrize(("words", "status"), [("--help", 0), ("tests nonsense", 2)])
def test_the_steps_are_listed(words: str, status: int, machine: Machine) -> None:
    done = machine.run(f".ci/run {words}")
    assert (done.returncode, machine.calls()) == (status, [])
    assert "  platforms " in done.stdout + done.stderr
