//! Gives the linker the board's memory map.

use std::{env, fs};

fn main() -> std::io::Result<()> {
    let out = env::var("OUT_DIR").unwrap_or_default();
    let microbit = env::var("TARGET").is_ok_and(|target| target.starts_with("thumbv6m"));
    let ram = if microbit { 16 } else { 64 };
    let map = format!(
        "MEMORY {{ FLASH : ORIGIN = 0, LENGTH = 256K\nRAM : ORIGIN = 0x20000000, LENGTH = {ram}K }}"
    );
    fs::write(format!("{out}/memory.x"), map)?;
    println!("cargo::rustc-link-search={out}");
    println!("cargo::rustc-link-arg=--build-id");
    println!("cargo::rustc-link-arg=-Tbxes.x");
    println!("cargo::rustc-link-arg=-Tlink.x");
    if env::var("CARGO_FEATURE_DEFMT").is_ok() {
        println!("cargo::rustc-link-arg=-Tdefmt.x");
    }
    println!("cargo::rustc-check-cfg=cfg(microbit)");
    if microbit {
        println!("cargo::rustc-cfg=microbit");
    }
    Ok(())
}
