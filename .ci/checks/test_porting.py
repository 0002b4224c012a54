"""The project that the porting page starts with, built and run from the page's own text."""

import json
import re
import subprocess

import pytest
from boards import call
from conftest import ROOT, dump, host, run

TARGET = "thumbv7m-none-eabi"
BLOCKS = re.findall(r"^```\w+\n(.*?)^```", (ROOT / "docs/porting.md").read_text(), re.M | re.S)
EVENTS = [event for kpa in range(1000) for event in call("pump::control_step", ("kpa", None, {"value": kpa}))]
# The page's commands, on a machine where rustup may not be able to fetch the target.
COMMANDS = f"""set -e
rustup() {{ "{ROOT}/scripts/cross" "$3"; }}
cargo() {{ timeout 600 "{ROOT}/scripts/cross" {TARGET} "$@"; }}
PATH="{ROOT}/target/debug:$PATH"
"""


class Project:
    def __init__(self, folder):
        self.folder, self.capture = folder / "pump", folder / "pump/run.frames"
        self.elf = self.folder / f"target/{TARGET}/release/pump"
        (folder / "bxes-encoder").symlink_to(ROOT)
        self.paste()
        # The builds of one project share what they can.
        (ROOT / "target/firmware/pasted").mkdir(parents=True, exist_ok=True)
        (self.folder / "target").symlink_to(ROOT / "target/firmware/pasted")

    def paste(self):
        for block in BLOCKS[:4]:
            path = self.folder / block.split()[1]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block)

    def change(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def keep_names_in_elf(self):
        [block] = [it for it in BLOCKS if "BXES_NAMES" in it]
        self.change(".cargo/config.toml", "[build]", block + "[build]")

    def run(self):
        command = ["bash", "-c", COMMANDS + BLOCKS[4]]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)

    def flash(self):
        run("arm-none-eabi-objcopy", "-O", "binary", self.elf, self.folder / "flash")
        return (self.folder / "flash").read_bytes()

    def build_id(self):
        return re.search(r"Build ID: (\w+)", run("arm-none-eabi-readelf", "-n", self.elf))[1]


@pytest.fixture(scope="module")
def pasted(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("pasted"))


@pytest.fixture
def project(pasted):
    pasted.paste()
    return pasted


def succeeded(done):
    assert done.returncode == 0, done.stderr
    return done


def events(*arguments):
    return [(it["name"], it["lifecycle"], it["attributes"]) for it in dump(*arguments)]


def test_it_runs_as_pasted(project):
    done = succeeded(project.run())
    assert re.search(r"^ +1,?000 .* pump::control_step$", done.stdout, re.M) and "warning" not in done.stderr
    assert events(project.capture, "--strict") == EVENTS
    function = json.loads(host("stats", "--json", "--strict", project.capture, "--elf", project.elf))["functions"][0]
    assert function["file"].endswith("src/main.rs")
    assert BLOCKS[3].splitlines()[function["line"] - 1].strip() == "scope!();"


def test_its_elf_names_a_capture_that_lacks_every_definition(project, tmp_path):
    succeeded(project.run())
    late = project.capture.read_bytes()[-3000:]
    assert b"control_step" not in late
    (tmp_path / "late").write_bytes(late)
    names = [name for name, *_ in events(tmp_path / "late", "--elf", project.elf) if name != "bxes:gap"]
    assert len(names) > 300 and names == [name for name, *_ in EVENTS[-len(names) :]]


def test_names_only_in_the_elf(project, tmp_path):
    succeeded(project.run())
    assert b"control_step" in project.flash() and b"kpa" in project.capture.read_bytes()
    other, other_id = tmp_path / "other", project.build_id()
    other.write_bytes(project.elf.read_bytes())

    project.keep_names_in_elf()
    succeeded(project.run())
    assert not re.search(b"control_step|kpa|value", project.flash() + project.capture.read_bytes())
    assert events(project.capture, "--strict", "--elf", project.elf) == EVENTS

    def without_names(events):
        return [(lifecycle, list(attributes.values())) for _, lifecycle, attributes in events]

    assert without_names(events(project.capture)) == without_names(EVENTS)
    [report] = dump(project.capture, kind="report")
    assert any("--elf" in it and project.build_id()[:8] in it for it in report["warnings"])

    command = [ROOT / "target/debug/host-tools", "stats", project.capture, "--elf", other]
    refusal = subprocess.run(command, capture_output=True, text=True)
    assert refusal.returncode != 0 and other_id[:8] in refusal.stderr and project.build_id()[:8] in refusal.stderr
    (tmp_path / "right").write_bytes(project.elf.read_bytes())
    assert events(project.capture, "--strict", "--elf", tmp_path) == EVENTS
