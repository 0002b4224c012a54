"""The Lua workload, and the commands that trace it."""

import json
from pathlib import Path

from .measure import HERE, RELEASE, Word, install, run


def build(folder: Path) -> Path:
    """Lua 5.4 with `-finstrument-functions`, made to do exactly the same in every run."""
    install("apt", "uftrace")
    packages = json.loads(run("cargo", "metadata", "--format-version=1", cwd=HERE / "layer"))["packages"]
    crate = next(Path(it["manifest_path"]).parent for it in packages if it["name"] == "lua-src")
    source, program = next(crate.glob("lua-5.4.*")), folder / "lua"
    steady = ["-Dluai_makeseed(L)=1", "-Dl_randomizePivot()=1", "-DSTRCACHE_N=1", "-DSTRCACHE_M=2"]
    files = [HERE / "lua.c", *sorted(source.glob("*.c"))]
    run("gcc", "-O2", "-finstrument-functions", "-pthread", *steady, f"-I{source}", *files, "-lm", "-o", program)
    return program


def ours(program: Path, out: Path, threads: int = 1, rounds: int = 1) -> list[Word]:
    return ["env", f"BXES_OUT={out}", f"LD_PRELOAD={RELEASE}/libbxes_profiler.so", program, threads, rounds]


def uftrace(program: Path, out: Path) -> list[Word]:
    """Without library calls and kernel events, which we do not record either."""
    return ["uftrace", "record", "--no-libcall", "--no-event", "-d", out, program, 1, 1]
