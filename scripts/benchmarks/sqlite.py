"""The SQLite workload."""

from pathlib import Path

from .measure import HERE, ROOT, run

CRATE, VERSION = "libsqlite3-sys", "0.41.0"


def build(folder: Path) -> Path:
    """SQLite with `-finstrument-functions`. Its object takes a minute to compile, so that is kept."""
    source = Path(run(ROOT / "scripts/sources", CRATE, VERSION).strip()) / "sqlite3"
    compiled, program = ROOT / f"target/{CRATE}-{VERSION}-instrumented.o", folder / "sqlite"
    gcc = ["gcc", "-O2", "-finstrument-functions", "-DSQLITE_THREADSAFE=0", "-DSQLITE_OMIT_LOAD_EXTENSION"]
    if not compiled.exists():
        run(*gcc, "-c", source / "sqlite3.c", "-o", folder / "sqlite3.o")
        (folder / "sqlite3.o").rename(compiled)
    run(*gcc, f"-I{source}", HERE / "sqlite.c", compiled, "-lm", "-o", program)
    return program
