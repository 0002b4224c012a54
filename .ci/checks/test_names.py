"""The names of real compiled programs' functions, against binutils and the programs' own sources."""

import json
import random
import re
import shutil
import struct
import subprocess
from collections import Counter

import pytest
from boards import firmware as example
from conftest import ROOT, dump, host, run

LIBRARY = ROOT / "target/debug/libbxes_profiler.so"
LABEL = re.compile(r" \[(deleting|base|#\d+|[\w.]+\.cpp)(, [^\]]+)?\]$")

TEMPLATES = """
#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <regex>
#include <tuple>
#include <unordered_map>
#include <variant>
struct Box {
    template <class T> Box(long, T) {}
    template <class T> Box(bool, T) {}
    template <class T> operator T *() const { return nullptr; }
    int get() && noexcept { return 1; }
};
template <class... A> auto sum(A &&...a) -> decltype((a + ... + 0)) { return (a + ... + 0); }
template <class T, int N> T (&same(T (&array)[N]))[N] { return array; }
template <class F> auto use(F f) -> decltype(f(1) > 2 ? sizeof(f) : -f(3)) { return f(1); }
namespace { int twice(int x) { return 2 * x; } }
int main() {
    std::string text = "abc";
    std::regex_search(text, std::regex("a+(b|c)*"));
    std::map<std::string, std::vector<std::pair<int, double>>> lists;
    lists[text].emplace_back(1, 2.0);
    std::unordered_map<int, std::shared_ptr<std::string>> shared;
    shared.emplace(1, std::make_shared<std::string>(text));
    std::visit([](auto &&value) { return sizeof value; }, std::variant<int, std::string>(text));
    std::function<int(int)> add = [&](int x) { return sum(x, 2L, 'c'); };
    int numbers[] = {add(1), std::invoke(&Box::get, Box(1L, 1)), static_cast<int>(use(twice))};
    std::stable_sort(same(numbers), numbers + 3, std::greater<>());
    return std::apply([](auto... all) { return sizeof...(all); }, std::tuple(1, text)) + !(char *)Box(true, 1) - 3;
}
"""

# `caller LIBRARY FILE` tells the profiler of a call to each of the library's addresses that the file lists.
CALLER = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
void __cyg_profile_func_enter(void *, void *), __cyg_profile_func_exit(void *, void *);
int main(int count, char **arguments) {
    struct link_map *module = dlopen(arguments[1], RTLD_LAZY);
    FILE *offsets = fopen(arguments[2], "r");
    for (unsigned long offset; fscanf(offsets, "%lx", &offset) == 1;) {
        __cyg_profile_func_enter((char *)module->l_addr + offset, 0);
        __cyg_profile_func_exit((char *)module->l_addr + offset, 0);
    }
}
"""


def build(folder, output, sources, *flags):
    for name, text in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    compiler = "g++" if any(name.endswith(".cpp") for name in sources) else "gcc"
    run(compiler, "-finstrument-functions", "-Wl,--build-id", *sources, *flags, "-o", output, cwd=folder)
    return folder / output


def capture(program, *arguments, into="capture"):
    folder = program.parent / into
    run("env", f"LD_PRELOAD={LIBRARY}", f"BXES_OUT={folder}", program, *arguments)
    return folder


def starts(*inputs):
    return [event["name"] for event in dump(*inputs) if event["lifecycle"] == "start"]


def warnings(folder, *options):
    return " ".join(json.loads(host("stats", "--json", folder, *options))["warnings"])


def names_by_cxxfilt(file, *options):
    """The names of each function in `file`, by its address."""
    symbols = [line.split() for line in run("nm", "--defined-only", *options, file).splitlines()]
    symbols = [(address, symbol.split("@")[0]) for address, kind, symbol in symbols if kind in "tTW"]
    names = {}
    for (address, _), name in zip(symbols, run("c++filt", *(it for _, it in symbols)).splitlines(), strict=True):
        names.setdefault(address, set()).add(name)
    return names


@pytest.mark.parametrize("subject", ["templates", "libstdc++"])
def test_every_function_reads_as_cxxfilt_has_it_and_has_its_own_name(subject, tmp_path):
    if subject == "templates":
        library = build(tmp_path, "all.so", {"all.cpp": TEMPLATES}, "-std=c++17", "-shared", "-fPIC")
        expected = names_by_cxxfilt(library)
    else:
        library = run("g++", "-print-file-name=libstdc++.so").strip()
        expected = names_by_cxxfilt(library, "--dynamic")
    (tmp_path / "offsets").write_text("\n".join(expected))
    caller = build(tmp_path, "caller", {"caller.c": CALLER}, "-fno-instrument-functions", "-ldl")
    names = starts(capture(caller, library, tmp_path / "offsets"))
    assert len(set(names)) == len(names) > 2000
    pairs = zip(names, expected.values(), strict=True)
    assert [(name, right) for name, right in pairs if LABEL.sub("", name) not in right] == []


def test_a_parameter_has_the_type_that_the_source_gives_it_where_cxxfilt_errs(tmp_path):
    source = """
        template <class F> void take(F &&) {}
        template <class T> void give(T &&) { take([] {}); }
        int main() { give(1); }
    """
    closure = "give<int>(int&&)::{lambda()#1}"
    names = starts(capture(build(tmp_path, "app", {"app.cpp": source})))
    assert names == ["main", "void give<int>(int&&)", f"void take<{closure}>({closure}&&)"]


def test_the_copies_of_a_constructor_or_destructor_stay_apart(tmp_path):
    source = """
        struct Root {};
        struct Branch : virtual Root { Branch() {} virtual ~Branch() {} };
        struct Leaf : Branch {};
        int main() { delete new Branch; Leaf leaf; }
    """
    names = [name for name in starts(capture(build(tmp_path, "app", {"app.cpp": source}))) if "Branch" in name]
    made, unmade = "Branch::Branch()", "Branch::~Branch()"
    assert names == [made, f"{unmade} [deleting]", unmade, f"{made} [base]", f"{unmade} [base]"]


def calling(outer, inner, times, linkage="static"):
    return f"{linkage} void {inner}(void) {{}}\nvoid {outer}(void) {{ {f'{inner}(); ' * times}}}\n"


def main_calling(*functions):
    return "".join(f"void {it}(void);\n" for it in functions) + f"int main(void) {{ {'(); '.join(functions)}(); }}\n"


@pytest.mark.parametrize("flags", [["-O0", "-g"], ["-O2", "-no-pie", "-ffunction-sections"]])
def test_static_functions_are_told_apart_by_file_alike_in_each_build(flags, tmp_path):
    sources = {
        "disk.c": calling("disk", "reset", 1),
        "net/util.c": calling("net", "reset", 2),
        "usb/util.c": calling("usb", "reset", 3),
        "public.c": calling("public", "reset", 4, linkage=""),
        "alone.c": calling("alone", "unique", 5),
        "main.c": main_calling("disk", "net", "usb", "public", "alone"),
    }
    calls = Counter(starts(capture(build(tmp_path, "app", sources, *flags))))
    names = ["reset [disk.c]", "reset [util.c, #1]", "reset [util.c, #2]", "reset", "unique"]
    assert [calls[name] for name in names] == [1, 2, 3, 4, 5]


def test_a_static_cpp_function_is_labelled_even_if_its_twin_never_runs(tmp_path):
    sources = {
        "used.cpp": calling("used", "reset", 1),
        "idle.cpp": calling("idle", "reset", 1, linkage=""),
        "main.cpp": main_calling("used"),
    }
    assert starts(capture(build(tmp_path, "app", sources))) == ["main", "used()", "reset() [used.cpp]"]


def test_functions_of_one_name_in_several_modules(tmp_path):
    shared = ["-shared", "-fPIC"]
    # This one's function runs before any of the executable's.
    early = "__attribute__((constructor)) static void reset(void) {}\nvoid first(void) { reset(); }\n"
    libraries = [
        build(tmp_path, "libfirst.so.1.2", {"first.c": early}, *shared),
        build(tmp_path, "libsecond.so", {"second.c": calling("second", "reset", 3)}, *shared),
    ]
    sources = {"own.c": calling("own", "reset", 4), "main.c": main_calling("first", "second", "own")}
    folder = capture(build(tmp_path, "app", sources, *libraries))
    expected = {"reset [libfirst.so]": 2, "reset [libsecond.so]": 3, "reset": 4}
    expected |= dict.fromkeys(["main", "first", "second", "own"], 1)
    assert Counter(starts(folder)) == expected
    assert starts(folder, "--keep", "reset [libfirst.so]") == ["reset [libfirst.so]"] * 2

    # A saved log beside its capture is still known for the same.
    host("assemble", folder, "-o", tmp_path / "saved.bxes")
    assert Counter(starts(folder, tmp_path / "saved.bxes")) == expected

    sources = {"own.c": calling("own", "reset", 1), "main.c": main_calling("own")}
    other = capture(build(tmp_path, "other", sources), into="elsewhere")
    both = Counter(starts(folder, other))
    assert [both[it] for it in ["main [app]", "main [other]", "reset [app]", "reset [other]"]] == [1, 1, 4, 1]


def test_two_builds_of_a_program_share_their_names(tmp_path):
    sources = {"work.c": calling("work", "step", 1), "main.c": main_calling("work")}
    folders = [capture(build(tmp_path / level[1:], "app", sources, level)) for level in ["-O0", "-O2"]]
    assert Counter(starts(*folders, "--variants", "none")) == {"main": 2, "work": 2, "step": 2}


SPLIT = {"a.c": calling("a", "reset", 1), "b.c": calling("b", "reset", 1), "main.c": main_calling("a", "b")}
SPLIT_NAMES = ["main", "a", "reset [a.c]", "b", "reset [b.c]"]


def split_off_debug_file(folder, *flags):
    program = build(folder, "app", SPLIT, "-g", *flags)
    run("objcopy", "--only-keep-debug", "app", "app.dbg", cwd=folder)
    run("objcopy", "--strip-all", "--add-gnu-debuglink=app.dbg", "app", cwd=folder)
    return program, folder / "app.dbg"


@pytest.mark.parametrize("build_id", ["sha1", "none"])
def test_a_debug_link_is_followed_to_its_own_build_only(build_id, tmp_path):
    flag = f"-Wl,--build-id={build_id}"
    program, debug = split_off_debug_file(tmp_path / "bin", flag)
    folder = capture(program)
    assert starts(folder, "--strict") == SPLIT_NAMES
    assert starts(folder, "--strict", "--elf", program) == SPLIT_NAMES

    (program.parent / ".debug").mkdir()
    hidden = debug.rename(program.parent / ".debug/app.dbg")
    assert starts(folder, "--strict") == SPLIT_NAMES

    root = tmp_path / "root"
    for file, copy in [(program, root), (hidden, root / "usr/lib/debug")]:
        (copy / program.parent.relative_to("/")).mkdir(parents=True)
        shutil.copy(file, copy / program.parent.relative_to("/"))
    hidden.unlink()
    assert starts(folder, "--strict", "--sysroot", root) == SPLIT_NAMES
    assert "its debug file app.dbg is not found" in warnings(folder)

    split_off_debug_file(tmp_path / "later", flag, "-O1")[1].rename(debug)
    assert "is of another build" in warnings(folder)
    assert all(name.startswith("app+0x") for name in starts(folder))


def test_mini_debug_info(tmp_path):
    program = build(tmp_path, "app", SPLIT, "-g", "-rdynamic")
    folder = capture(program)
    # As distributions make it: only the symbols that the dynamic table lacks.
    run("objcopy", "--only-keep-debug", "app", "mini", cwd=tmp_path)
    run("objcopy", "--strip-all", "--keep-symbol=reset", "mini", cwd=tmp_path)
    run("xz", "mini", cwd=tmp_path)
    run("objcopy", "--strip-all", "--add-section=.gnu_debugdata=mini.xz", "app", cwd=tmp_path)
    assert starts(folder, "--strict") == ["main", "a", "reset [#1]", "b", "reset [#2]"]

    (tmp_path / "cut.xz").write_bytes((tmp_path / "mini.xz").read_bytes()[:100])
    run("objcopy", "--update-section=.gnu_debugdata=cut.xz", "app", cwd=tmp_path)
    assert "its MiniDebugInfo is not read" in warnings(folder)
    assert [name.partition("+")[0] for name in starts(folder)] == ["main", "a", "app", "b", "app"]


def test_addresses_without_a_module_map_are_named_from_the_given_file(tmp_path):
    firmware = build(tmp_path, "firmware", SPLIT, "-no-pie")
    addresses = [int(address, 16) for address, names in names_by_cxxfilt(firmware).items() if "reset" in names]
    events = "".join(f'<event><string key="concept:name" value="{it + 1:#x}"/></event>' for it in sorted(addresses))
    (tmp_path / "log.xes").write_text(f"<log><trace>{events}</trace></log>")
    host("convert", tmp_path / "log.xes", "-o", tmp_path / "log.bxes")
    assert [event["name"] for event in dump(tmp_path / "log.bxes", "--elf", firmware)] == ["reset [a.c]", "reset [b.c]"]
    [report] = dump(tmp_path / "log.bxes", "--elf", firmware, kind="report")
    assert ["could not check" in warning for warning in report["warnings"]] == [True]


def test_modules_are_found_in_a_folder_of_builds_and_their_debug_files(tmp_path):
    program = build(tmp_path, "app", SPLIT, "-g")
    folder, builds = capture(program), tmp_path / "builds"
    (builds / "2/debug").mkdir(parents=True)
    build(builds / "1", "app", SPLIT, "-g", "-O1")
    run("objcopy", "--strip-all", program, builds / "2/renamed")
    run("objcopy", "--only-keep-debug", program, builds / "2/debug/symbols")
    program.unlink()
    assert starts(folder, "--strict", "--elf", builds) == SPLIT_NAMES


def test_thumb_functions_have_their_files_and_lines(tmp_path):
    (tmp_path / "app.c").write_text("void unused(void) {}\nvoid leaf(void) {}\n\nvoid _start(void) { leaf(); }\n")
    flags = ["-mcpu=cortex-m3", "-mthumb", "-g", "-nostdlib", "-ffunction-sections", "-Wl,--gc-sections,-Ttext=4"]
    run("arm-none-eabi-gcc", *flags, "app.c", "-o", "app", cwd=tmp_path)
    # readelf shows them as pointers to them are, with the bit for Thumb.
    addresses = re.findall(r"^ +\d+: (\w+) .* FUNC ", run("arm-none-eabi-readelf", "-s", tmp_path / "app"), re.M)
    events = "".join(f'<event><string key="concept:name" value="0x{it}"/></event>' for it in addresses)
    (tmp_path / "log.xes").write_text(f"<log><trace>{events}</trace></log>")
    host("convert", tmp_path / "log.xes", "-o", tmp_path / "log.bxes")
    functions = json.loads(host("stats", "--json", tmp_path / "log.bxes", "--elf", tmp_path / "app"))["functions"]
    places = {it["name"]: (it["file"], it["line"]) for it in functions}
    assert places == {"leaf": (str(tmp_path / "app.c"), 2), "_start": (str(tmp_path / "app.c"), 4)}


@pytest.fixture
def late_slice(tmp_path):
    """The end of a C firmware's capture, which defines no site, and that firmware."""
    folder = example("c-recorder")
    (tmp_path / "late").write_bytes((folder / "uart.bin").read_bytes()[-600:])
    assert b"control_step" not in (tmp_path / "late").read_bytes()
    return tmp_path / "late", folder / "firmware.elf"


def test_collect_prints_the_names_in_the_right_file_and_stores_with_a_wrong_one(late_slice, tmp_path):
    late, elf = late_slice

    def printed(elf, folder):
        command = [ROOT / "target/debug/host-tools", "collect", "-", "-o", tmp_path / folder, "--print", "--elf", elf]
        done = subprocess.run(command, input=late.read_bytes(), capture_output=True, check=True)
        assert [it.read_bytes() for it in (tmp_path / folder).iterdir()] == [late.read_bytes()]
        return done.stdout.decode()

    assert re.search("start +control_step", printed(elf, "right"))
    wrong = printed(build(tmp_path, "app", SPLIT), "wrong")
    assert "another build" in wrong and "control_step" not in wrong


def test_a_damaged_elf_file_never_ends_in_a_panic_or_fills_the_memory(late_slice, tmp_path):
    late, elf = late_slice
    whole, chance = elf.read_bytes(), random.Random(1)
    [headers] = struct.unpack_from("<I", whole, 32)
    [symbols] = re.findall(r"\.symtab +SYMTAB +\w+ (\w+)", run("arm-none-eabi-readelf", "-S", elf))
    script = 'ulimit -v 1000000; exec "$0" stats --json "$1" --elf "$2"'
    statuses = Counter()
    for _ in range(200):
        damaged = bytearray(whole)
        start, count = chance.choice([(headers, 3), (int(symbols, 16), 300), (0, 3000)])
        for at in chance.sample(range(start, len(whole) - 4, 4), count):
            damaged[at : at + 4] = struct.pack("<I", chance.choice([0, 1, 0x7FFFFFFF, 0xFFFFFFF0, at]))
        (tmp_path / "elf").write_bytes(damaged)
        command = ["sh", "-c", script, ROOT / "target/debug/host-tools", late, tmp_path / "elf"]
        statuses[subprocess.run(command, capture_output=True, timeout=60).returncode] += 1
    assert set(statuses) <= {0, 1, 2} and 0 < statuses[0] < 200


def test_statistics_and_the_report_give_files_and_lines(tmp_path):
    source = "static void leaf(void) {}\n\n\nint main(void) { leaf(); }\n"
    folder = capture(build(tmp_path, "app", {"app.c": source}, "-g"))
    places = {it["name"]: (it["file"], it["line"]) for it in json.loads(host("stats", "--json", folder))["functions"]}
    assert places == {"leaf": (str(tmp_path / "app.c"), 1), "main": (str(tmp_path / "app.c"), 4)}
    assert "<span>main</span> <small>app.c:4</small>" in host("report", folder, "-o", "-")
