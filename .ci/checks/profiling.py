"""Building programs, running them under the profiler, and reading what it wrote."""

import functools
import json
import os
import resource
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from conftest import ROOT, dump, host, run

PROGRAMS = ROOT / "agent-example/profiler/programs"
LIBRARY = ROOT / "target/debug/libbxes_profiler.so"
BUILT = tempfile.TemporaryDirectory()


def build(out, source, *flags, compiler=None):
    compiler = compiler or ("g++" if source.endswith("cpp") else "gcc")
    run("scripts/need", "tool", compiler.replace("clang++", "clang"))
    common = ["-O2", "-fno-builtin", "-Wall", "-Werror", "-pthread", "-finstrument-functions", "-Wl,--build-id"]
    run(compiler, *common, PROGRAMS / source, *flags, "-o", out)
    return out


@functools.cache
def built(source, *flags, compiler=None):
    """The same, once for all tests."""
    out = Path(tempfile.mkdtemp(dir=BUILT.name)) / Path(source).stem
    return build(out, source, *flags, compiler=compiler)


def plugin(name):
    """A library whose `entry` calls `name`."""
    library = built("plugin.c", "-shared", "-fPIC", f"-DNAME={name}")
    link = library.with_name(f"lib{name}.so")
    if not link.exists():
        link.hardlink_to(library)
    return link


def profile(parts, *command, preload=True, limit=None, folder=None, **settings):
    env = {**os.environ, "BXES_OUT": str(parts), **({"LD_PRELOAD": str(LIBRARY)} if preload else {}), **settings}

    def limits():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_STACK, (1 << 20, 1 << 20))
        if limit:
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    done = subprocess.run(
        command, env=env, cwd=folder, preexec_fn=limits, capture_output=True, text=True, timeout=60, check=False
    )
    # A scenario may have locked it.
    written = Path(folder or "") / parts
    if written.is_dir():
        written.chmod(0o700)
    return done


def starts(parts, *options):
    return [event["name"] for event in dump(parts, *options) if event["lifecycle"] == "start"]


def outline(events):
    """Calls as nested text, like `main(leaf() leaf())`. `!` marks an unfinished edge, and `~` a clipped one."""
    marks = {"bxes:unfinished": "!", "bxes:clipped": "~"}
    words = []
    for event in events:
        mark = "".join(marks[key] for key in event.get("attributes", {}))
        words.append(f" {mark}{event['name']}(" if event["lifecycle"] == "start" else f"{mark})")
    return "".join(words).replace("( ", "(").strip()


def stats(parts, *options):
    """Each function's row."""
    return {row["name"]: row for row in json.loads(host("stats", "--json", parts, *options))["functions"]}


def calls(parts, *options):
    return {name: row["calls"] for name, row in stats(parts, *options).items()}


def leaves_by_trace(parts):
    counts = Counter(e["trace"] for e in dump(parts) if (e["name"], e["lifecycle"]) == ("leaf", "start"))
    return sorted(counts.values())


def warnings(parts, *options):
    return " ".join(json.loads(host("stats", "--json", parts, *options))["warnings"])
