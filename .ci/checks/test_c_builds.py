"""What CMake does for C firmware: the files that it traces, the build id, and names only in the ELF file."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT, dump, host, run

C = ROOT / "agent-example/c"
HEAD = f"""cmake_minimum_required(VERSION 3.19)
project(firmware C CXX)
add_subdirectory({C} bxes)
include_directories({C}/firmware {ROOT}/.ci/checks/calls)
add_executable(firmware main.c {C}/firmware/startup.c)
target_link_libraries(firmware PRIVATE bxes)
set_target_properties(firmware PROPERTIES LINKER_LANGUAGE C)
"""
MAIN = """#include "testing.h"
void work(void);
BXES_UNTRACED static uint32_t now(void) { return 0; }
BXES_UNTRACED int main(void) {
    static uint64_t memory[512];
    static const bxes_port port = {.run = 1, .clock_hz = 1000, .clock = now};
    bxes_recorder_start(memory, sizeof memory, &port);
    work();
    return bxes_recorder_flush(write_file, NULL);
}
"""


def build(folder, lines, files, compiler="gcc", flags="-Os", names="stream"):
    """Returns whether it built, and what CMake and the compilers said."""
    for name, text in {"CMakeLists.txt": HEAD + lines, "main.c": MAIN, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    flags = f"-mcpu=cortex-m3 -mthumb -Wall -Wextra -Wpedantic -Werror {flags}"
    linking = f"-nostartfiles -T{C}/firmware/link.ld -Wl,--build-id,-z,noexecstack"
    settings = {
        "CMAKE_SYSTEM_NAME": "Generic",
        "CMAKE_TRY_COMPILE_TARGET_TYPE": "STATIC_LIBRARY",
        "CMAKE_C_COMPILER": "arm-none-eabi-gcc",
        "CMAKE_CXX_COMPILER": "arm-none-eabi-g++",
        "BXES_NAMES": names,
        "BXES_CARGO": f"{ROOT}/scripts/cross;@TARGET@;build",
        "BXES_CARGO_DIR": ROOT / ("target/firmware" if names == "stream" else "target/firmware/c-names-in-elf"),
    }
    if compiler == "clang":
        # Rust comes with the lld that Clang links with.
        lld = Path(run("rustc", "--print", "target-libdir").strip()).parent / "bin/gcc-ld"
        flags += f" -isystem/usr/include/newlib -B{lld}"
        linking = linking.replace("-nostartfiles", "-nostdlib")
        settings |= {"CMAKE_C_COMPILER": "clang", "CMAKE_CXX_COMPILER": "clang++"}
        settings |= {f"CMAKE_{language}_COMPILER_TARGET": "thumbv7m-none-eabi" for language in ("C", "CXX")}
        settings |= {"CMAKE_OBJCOPY": shutil.which("arm-none-eabi-objcopy")}
    settings |= {"CMAKE_C_FLAGS": flags, "CMAKE_CXX_FLAGS": f"{flags} -std=c++11 -fno-exceptions"}
    settings |= {"CMAKE_EXE_LINKER_FLAGS": linking}
    said = ""
    for options in (["-S.", "-Bbuild", *(f"-D{key}={value}" for key, value in settings.items())], ["--build", "build"]):
        done = subprocess.run(["cmake", *options], cwd=folder, capture_output=True, text=True, check=False)
        said += done.stdout + done.stderr
        if done.returncode:
            return False, " ".join(said.split())
    return True, said


def record(folder, *arguments, **options):
    """Builds and runs a project, and returns its events."""
    has_built, said = build(folder, *arguments, **options)
    assert has_built, said
    board = ["-M", "lm3s6965evb", "-nographic", "-monitor", "none", "-serial", "null", "-semihosting"]
    run("timeout", 20, "qemu-system-arm", *board, "-kernel", "build/firmware", cwd=folder)
    return dump(folder / "uart.bin", "--elf", folder / "build/firmware", "--strict")


# ---- bxes_trace_calls ----

# Folders and files with names like those of startup code and ports, and one that truly is startup code.
PARTS = {
    "startup/system_monitor.c": "monitor",
    "portable/port.c": "port_open",
    "board/system_chip.c": "SystemInit",
    "control/pid.c": "pid",
    "control/filter.c": "filter",
    "control_panel.c": "panel",
    "driver/spi.c": "spi",
    "sdk/clock.c": "sdk_clock",
}
TREE = {path: f"void {name}(void) {{}}\n" for path, name in PARTS.items()}
TREE["cmsis_gcc.h"] = "static inline void __NOP(void) {}\n"
TREE["work.cpp"] = f"""#include "cmsis_gcc.h"
extern "C" void {", ".join(f"{name}()" for name in PARTS.values())};
namespace app {{ template <int N> void step() {{}} }}
extern "C" void work() {{ {" ".join(f"{name}();" for name in PARTS.values())} app::step<1>(); __NOP(); }}
"""
# Most sources come after the line that traces them, and another target compiles one of them too.
TARGETS = """
add_library(driver STATIC driver/spi.c)
{}
add_library(sdk INTERFACE)
target_sources(sdk INTERFACE sdk/clock.c)
target_link_libraries(firmware PRIVATE driver sdk)
target_sources(firmware PRIVATE work.cpp startup/system_monitor.c portable/port.c board/system_chip.c control/pid.c
    control/filter.c control_panel.c)
add_library(other OBJECT control/pid.c)
"""
ALL = ["work", "monitor", "port_open", "pid", "filter", "panel", "sdk_clock", "void app::step<1>()"]


def manuals_line(index):
    return (ROOT / "docs/calls.md").read_text().split("```cmake\n")[index].split("```")[0]


@pytest.mark.parametrize(
    ("compiler", "line", "traced"),
    [
        ("gcc", manuals_line(1), ALL),
        ("clang", manuals_line(1), [*ALL, "__NOP()"]),
        ("gcc", "bxes_trace_calls(driver)", ["spi"]),
        (
            "gcc",
            "bxes_trace_calls(firmware FILES control board/system_chip.c work.cpp"
            " EXCLUDE_FILES control/filter.c EXCLUDE_FUNCTIONS step<1>)",
            ["work", "SystemInit", "pid"],
        ),
    ],
    ids=["gcc", "clang", "library", "chosen"],
)
def test_one_line_traces_a_target(compiler, line, traced, tmp_path):
    events = record(tmp_path, TARGETS.format(line), TREE, compiler, f"-Os -isystem{tmp_path}/sdk")
    assert [it["name"] for it in events if it["lifecycle"] == "start"] == traced
    [other] = (tmp_path / "build/CMakeFiles/other.dir").rglob("pid.c.o*j")
    assert "cyg_profile" not in run("arm-none-eabi-nm", other)


@pytest.mark.parametrize(
    ("compiler", "arguments", "message"),
    [
        ("gcc", "firmware FILES contol", "there is no"),
        ("gcc", "firmware FILES control driver", "compiles no C or C++ file in"),
        ("gcc", "firmware control", "usage: bxes_trace_calls"),
        ("gcc", "driver EXCLUDE_FILES driver", "no file of driver is left"),
        ("clang", "firmware EXCLUDE_FUNCTIONS pid", "Clang cannot leave functions out by name"),
    ],
)
def test_a_line_that_would_not_do_what_it_says_is_an_error(compiler, arguments, message, tmp_path):
    has_built, said = build(tmp_path, TARGETS.format(f"bxes_trace_calls({arguments})"), TREE, compiler)
    assert not has_built and message in said


# ---- The ELF file ----

LONG = "secret_" + "n" * 249
SITES = {
    "shared.h": """#include "bxes_recorder.h"
inline void secret_inline() { BXES_SCOPE(__func__); BXES_VALUE("secret_reading", bxes_i32(-3)); }
template <uint32_t N> void secret_template() { BXES_SCOPE(__func__); BXES_VALUE("secret_number", bxes_u32(N)); }
""",
    "one.cpp": """#include "shared.h"
BXES_CALL_SITE(global, "secret_global");
extern "C" void one() { bxes_call_enter(&global); secret_inline(); secret_template<1>(); bxes_call_exit(&global); }
""",
    "two.cpp": """#include "shared.h"
extern "C" void two() { BXES_SCOPE("secret_literal"); secret_inline(); secret_template<2>(); }
""",
    "work.c": f"""#include "bxes_recorder.h"
void one(void), two(void);
static void {LONG}(void) {{ BXES_SCOPE(__func__); BXES_EVENT("secret_mark"); }}
void work(void) {{
    BXES_CALL_SITE(site, "secret_größe");
    bxes_call_enter(&site);
    BXES_EVENT("secret_row", "secret_a", bxes_f32(1.5f), "secret_b", bxes_bool(true));
    BXES_EVENT("secret_wide", "secret_c", bxes_u64(1ull << 40), "secret_d", bxes_string("text"));
    {LONG}(), one(), two();
    bxes_call_exit(&site);
}}
""",
}
WITH_SITES = "target_sources(firmware PRIVATE work.c one.cpp two.cpp)\n"


def call(name, *inside):
    return [(name, {}), *inside, (name, {})]


def shared(number):
    reading = call("secret_inline", ("secret_reading", {"value": -3}))
    return reading + call("secret_template", ("secret_number", {"value": number}))


EVENTS = call(
    "secret_größe",
    ("secret_row", {"secret_a": 1.5, "secret_b": True}),
    ("secret_wide", {"secret_c": 2**40, "secret_d": "text"}),
    *call(LONG, ("secret_mark", {})),
    *call("secret_global", *shared(1)),
    *call("secret_literal", *shared(2)),
)


def flash(folder):
    run("arm-none-eabi-objcopy", "-O", "binary", folder / "build/firmware", folder / "flash.bin")
    return (folder / "flash.bin").read_bytes()


@pytest.mark.parametrize(
    ("compiler", "flags"), [("gcc", "-Os"), ("gcc", "-O0"), ("gcc", "-O2 -flto"), ("clang", "-Os")]
)
def test_names_only_in_the_elf_file(compiler, flags, tmp_path):
    events = record(tmp_path, WITH_SITES, SITES, compiler, flags, names="elf")
    assert [(it["name"], it["attributes"]) for it in events] == EVENTS
    assert b"secret" not in flash(tmp_path) + (tmp_path / "uart.bin").read_bytes()
    assert "_slot" not in run("arm-none-eabi-nm", tmp_path / "build/firmware")


def test_with_names_in_the_stream_the_elf_file_has_the_tables_and_the_build_id(tmp_path):
    events = record(tmp_path, WITH_SITES, SITES)
    assert [(it["name"], it["attributes"]) for it in events] == EVENTS
    assert dump(tmp_path / "uart.bin") == events
    listed = run("arm-none-eabi-nm", tmp_path / "build/firmware")
    symbols = {name: int(at, 16) for at, name in re.findall(r"^(\w+) . (\S+)$", listed, re.M)}
    sizes = [symbols[f"__stop_bxes_{table}"] - symbols[f"__start_bxes_{table}"] for table in ("calls", "events")]
    assert sizes == [7 * 12, 6 * 12]
    # The note says that a name of 4 bytes and an id of 20 follow, and that this is a build id.
    at, image = symbols["bxes_build_id"], flash(tmp_path)
    assert image[at - 16 : at] == bytes.fromhex("04000000 14000000 03000000") + b"GNU\0"
    assert image[at : at + 4] in (tmp_path / "uart.bin").read_bytes()[:32]

    assert build(tmp_path, WITH_SITES, {**SITES, "main.c": MAIN.replace(".run = 1", ".run = 2")})[0]
    host("dump", tmp_path / "uart.bin", "--elf", tmp_path / "build/firmware", status=2)


SCRIPT = f"LINKER:--script={C}/ld/bxes_names.ld"
OWN_OPTIONS = f"set_target_properties(bxes PROPERTIES INTERFACE_LINK_OPTIONS LINKER:--gc-sections,-L{C}/ld)\n"


@pytest.mark.parametrize(
    ("names", "lines", "message"),
    [
        ("stream", "target_compile_definitions(firmware PRIVATE BXES_NAMES_IN_ELF)", "_with_names_in_elf'"),
        ("stream", f"target_link_options(firmware PRIVATE {SCRIPT})", "needs a library that was built with"),
        (
            "elf",
            "set_source_files_properties(two.cpp PROPERTIES COMPILE_OPTIONS -UBXES_NAMES_IN_ELF)",
            "`bxes_call_enter'",
        ),
        ("elf", OWN_OPTIONS, "bxes_names.ld must come before"),
        (
            "elf",
            f"{OWN_OPTIONS}target_link_options(firmware PRIVATE -T{C}/ld/bxes_names.ld)",
            "bxes_names.ld must come before",
        ),
        (
            "elf",
            "set_source_files_properties(two.cpp PROPERTIES COMPILE_OPTIONS -fno-data-sections)",
            "needs_fdata_sections",
        ),
        ("elf", "target_compile_definitions(firmware PRIVATE secret_inline=n" + "n" * 256 + ")", "at most 256 bytes"),
    ],
    ids=["define alone", "script alone", "no define", "no script", "late script", "no data sections", "long name"],
)
def test_a_build_that_is_of_two_minds_on_names_fails(names, lines, message, tmp_path):
    has_built, said = build(tmp_path, WITH_SITES + lines, SITES, names=names)
    assert not has_built and message in said
