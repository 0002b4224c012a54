"""A driver crate that uses the macros, in programs with and without a recorder."""

import re
import shutil

import pytest
from conftest import ROOT, run

BUILD = ["--target-dir", ROOT / "target/firmware/driver"]
MANIFEST = f"""
[package]
name = "driver"
edition = "2024"
[features]
board = ["dep:critical-section"]
[dependencies]
bxes-encoder = {{ path = "{ROOT}", features = ["recorder"] }}
critical-section = {{ version = "1", optional = true }}
[profile.dev]
debug = false
[profile.release]
lto = true
opt-level = "s"
"""
DRIVER = """
#![no_std]
use bxes_encoder::{event, scope, value};

pub fn transfer(name: &'static str, word: u32) {
    #[cfg(target_has_atomic = "32")]
    bxes_encoder::recorder::Category::DEFAULT.enable(true);
    scope!();
    scope!(name);
    value!("word", word);
    event!("words", "first" = word, "second" = Some(word));
    event!("other", "letter" = 'c', "bytes" = word.to_le_bytes());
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
    assert run(*command, "--features", "board", cwd=driver) == "7 lost"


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
