"""The macros for Rust in real builds: a driver crate with and without a recorder, and traced firmware."""

import re
import shutil
from collections import Counter

import pytest
from conftest import ROOT, dump, host, run

BUILD = ["--target-dir", ROOT / "target/firmware/driver"]
MANIFEST = f"""
[package]
name = "driver"
edition = "2024"
[features]
board = ["dep:critical-section"]
[dependencies]
bxes-encoder = {{ path = "{ROOT}", features = ["trace"] }}
critical-section = {{ version = "1", optional = true }}
[profile.dev]
debug = false
[profile.release]
lto = true
opt-level = "s"
"""
DRIVER = """
#![no_std]
use bxes_encoder::{event, recorder::Category, scope, value};
use core::task::{Context, Waker};

pub fn transfer(name: &'static str, word: u32) {
    #[cfg(target_has_atomic = "32")]
    Category::DEFAULT.enable(true);
    scope!();
    scope!(name);
    value!("word", word);
    event!("words", "first" = word, "second" = Some(word));
    event!("other", "letter" = 'c', "bytes" = word.to_le_bytes());
    let _ = core::pin::pin!(wait(word)).poll(&mut Context::from_waker(Waker::noop()));
}

#[bxes_encoder::trace(args(word), category = Category::new::<1>())]
async fn wait(word: u32) {
    scope!(in Category::new::<1>(), "waiting");
    core::future::pending().await
}

#[cfg(feature = "board")]
pub mod board {
    pub struct Timer;
    impl bxes_encoder::Clock for Timer {
        fn now(&mut self) -> u64 { 0 }
        fn hz(&self) -> u64 { 1 }
    }
    bxes_encoder::recorder!(pub RECORDER: Timer, 2048);

    critical_section::set_impl!(Timer);
    unsafe impl critical_section::Impl for Timer {
        unsafe fn acquire() {}
        unsafe fn release((): ()) {}
    }
}
"""
PROGRAM = """
#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg_attr(target_os = "none", unsafe(export_name = "_start"))]
fn main() {
    driver::transfer("spi", core::hint::black_box(7));
    #[cfg(all(feature = "board", not(target_os = "none")))]
    {
        driver::board::RECORDER.start(driver::board::Timer, 1);
        print!("{} lost", driver::board::RECORDER.counters().dropped);
    }
}

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }
"""


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    folder = tmp_path_factory.mktemp("driver")
    (folder / "src").mkdir()
    for name, text in {"Cargo.toml": MANIFEST, "src/lib.rs": DRIVER, "src/main.rs": PROGRAM}.items():
        (folder / name).write_text(text)
    shutil.copy(ROOT / "Cargo.lock", folder)
    return folder


@pytest.mark.parametrize("profile", ["dev", "release"])
def test_a_desktop_program_needs_no_recorder_and_one_counts_from_the_first_event(driver, profile):
    command = ["cargo", "run", "--profile", profile, *BUILD]
    assert run(*command, cwd=driver) == ""
    assert run(*command, "--features", "board", cwd=driver) == "13 lost"


def test_only_a_recorder_asks_for_a_critical_section(driver):
    """Linkers for Windows ask for each symbol that an object file names, even in code that they drop.

    So a function of the library that takes the lock must be generic or `#[inline]`.
    """
    built = run("cargo", "build", "--lib", "--message-format=json", *BUILD, cwd=driver)
    libraries = re.findall(r'"([^"]*/lib(?:bxes_encoder|driver)[^"/]*[.]rlib)"', built)
    assert len(libraries) == 2 and "_critical_section_1_0" not in run("nm", "--undefined-only", *libraries)


@pytest.mark.parametrize("linker", ["rust-lld", "arm-none-eabi-ld"])
@pytest.mark.parametrize(("profile", "folder"), [("dev", "debug"), ("release", "release")])
def test_firmware_needs_no_recorder_and_reaches_one_in_a_library(driver, profile, folder, linker):
    def symbols(features):
        options = ["--bin", "driver", "--profile", profile, "--features", features, *BUILD]
        run(ROOT / "scripts/cross", "thumbv6m-none-eabi", "rustc", *options, "--", f"-Clinker={linker}", cwd=driver)
        listing = run("arm-none-eabi-nm", "-C", BUILD[1] / "thumbv6m-none-eabi" / folder / "driver")
        return {name: address for address, name in re.findall(r"^(\w+) . (.*)$", listing, re.M)}

    bare, recorded = symbols(""), symbols("board")
    assert bare["_bxes_2_enter"] == bare["_bxes_2_values"] == bare["_bxes_no_recorder"]
    assert not any("BXES_RING" in name for name in bare) and any("BXES_RING" in name for name in recorded)
    assert profile == "dev" or not any("core::fmt" in name for name in recorded)


FIRMWARE = """
#![no_std]
#![no_main]
use bxes_encoder::{SysTickClock, recorder, recorder::Category, trace};
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use embassy_futures::{join::join, yield_now};
use firmware_example::board::{self, Uart};

firmware_example::fail_on_panic!();
recorder!(RECORDER: SysTickClock, 4096);
const NOISY: Category = Category::new::<1>();
static DONE: AtomicU8 = AtomicU8::new(0);

#[derive(bxes_encoder::Value)]
enum Mode { Fast, Slow }

#[trace]
mod app {
    use super::*;

    #[cortex_m_rt::exception]
    fn SVCall() {
        static mut CALLS: u8 = 0;
        *CALLS += 1;
        DONE.store(*CALLS, Relaxed);
    }

    #[trace(category = NOISY)]
    fn noisy() {}

    fn step() { noisy() }

    #[trace(args(mode))]
    async fn sample(mode: Mode) {
        for _ in 0..if let Mode::Slow = mode { 3 } else { 1 } {
            yield_now().await;
            step();
        }
    }

    #[embassy_executor::task(pool_size = 2)]
    pub async fn task() {
        join(sample(Mode::Slow), sample(Mode::Fast)).await;
        NOISY.enable(false);
        unsafe { core::arch::asm!("svc 0") };
    }
}

#[embassy_executor::main]
async fn main(spawner: embassy_executor::Spawner) {
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    for count in 1..=2 {
        spawner.spawn(app::task().unwrap());
        while DONE.load(Relaxed) < count { yield_now().await }
    }
    board::exit(RECORDER.flush(&mut Uart::start()).is_ok())
}
"""


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """The example firmware's package, with that program in it."""
    folder = tmp_path_factory.mktemp("traced") / "firmware"
    shutil.copytree(ROOT / "agent-example/firmware", folder, ignore=shutil.ignore_patterns("target"))
    manifest = folder / "Cargo.toml"
    manifest.write_text(manifest.read_text().replace('"../.."', f'"{ROOT}"'))
    (folder / "src/bin/traced.rs").write_text(FIRMWARE)
    return folder


@pytest.mark.parametrize("names", ["stream", "elf"])
def test_traced_tasks_and_handlers_on_a_cortex_m0(firmware, names):
    target, capture = "thumbv6m-none-eabi", firmware / names
    elf = BUILD[1] / target / "release/traced"
    options = ["--release", "--bin", "traced", "--features", "executor,bxes-encoder/trace", *BUILD]
    run("env", f"BXES_NAMES={names}", ROOT / "scripts/cross", target, "build", *options, cwd=firmware)
    qemu = ["qemu-system-arm", "-M", "microbit", "-display", "none", "-icount", "shift=6,sleep=off", "-semihosting"]
    run("timeout", 60, *qemu, "-serial", f"file:{capture}", "-kernel", elf)

    starts = [it for it in dump(capture, "--strict", "--elf", elf) if it["lifecycle"] == "start"]
    assert [it["attributes"]["mode"] for it in starts if it["name"].endswith("::sample")] == ["Slow", "Fast"] * 2
    host("convert", capture, "--elf", elf, "-o", capture.with_suffix(".folded"))
    stacks = {re.sub(r"[^;]*::| \d+$", "", line) for line in capture.with_suffix(".folded").read_text().splitlines()}
    callees = ["", ";__cortex_m_rt_SVCall", ";sample", ";sample;step", ";sample;step;noisy"]
    assert stacks == {"__task_task_inner_function" + it for it in callees}
    counts = Counter(it["name"].rpartition("::")[2] for it in starts)
    assert (counts["step"], counts["noisy"]) == (8, 4)
