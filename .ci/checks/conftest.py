"""Checks of the built product against readers that share no code with it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
sys.path.insert(0, str(ROOT / "scripts"))


def run(*command, cwd=ROOT, status=0):
    done = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def host(*arguments, status=0):
    return run(ROOT / "target/debug/host-tools", *arguments, status=status)


def agent(*arguments):
    return run(ROOT / "target/debug/agent-example", *arguments)


def strict_read(log, *options):
    """The lines of the independent bxes reader."""
    return [json.loads(line) for line in run(sys.executable, SHARED / "tools/read_bxes.py", *options, log).splitlines()]


def dump(*inputs, kind="event"):
    return [line for line in map(json.loads, host("dump", "--json", *inputs).splitlines()) if line["type"] == kind]


@pytest.fixture(scope="session")
def demo():
    run("scripts/demo")
    return ROOT / "demo/run.bxes"
