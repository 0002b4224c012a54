//! Puts the linker script `bxes.x` where `-Tbxes.x` finds it.

use std::{env, fs, io};

fn main() -> io::Result<()> {
    let target = |what| env::var(format!("CARGO_CFG_TARGET_{what}")).unwrap_or_default();
    let (system, architecture) = (target("OS"), target("ARCH"));
    let has_assembly =
        ["arm", "aarch64", "riscv32", "riscv64", "x86", "x86_64"].contains(&&*architecture);
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(linker_symbols)");
    if has_assembly && ["none", "linux"].contains(&&*system) {
        println!("cargo::rustc-cfg=linker_symbols");
    }
    if system == "none" {
        let out = env::var("OUT_DIR").unwrap_or_default();
        fs::write(format!("{out}/bxes.x"), include_str!("src/recorder/image/bxes.x"))?;
        println!("cargo::rustc-link-search={out}");
    }
    Ok(())
}
