//! Reads `BXES_NAMES`, and puts the linker script that goes with it where `-Tbxes.x` finds it.
//! It also lets firmware link without a recorder.

use std::error::Error;
use std::{env, fs};

const BUILD_ID: &str = include_str!("src/recorder/image/build_id.x");
const SITES: &str = include_str!("src/recorder/image/sites.x");
const UNLOADED_SITES: &str = include_str!("src/recorder/image/unloaded_sites.x");

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed=BXES_NAMES");
    println!("cargo::rustc-check-cfg=cfg(linker_symbols, names_in_elf)");
    let names_in_elf = match &*env::var("BXES_NAMES").unwrap_or_default() {
        "" | "stream" => false,
        "elf" => true,
        other => {
            return Err(format!("BXES_NAMES is `{other}`, and must be `stream` or `elf`").into());
        }
    };
    let (system, architecture) =
        (env::var("CARGO_CFG_TARGET_OS")?, env::var("CARGO_CFG_TARGET_ARCH")?);
    // Elsewhere there is no ELF file, or no assembly to make a symbol weak with.
    let has_elf = ["none", "linux"].contains(&&*system)
        && ["arm", "aarch64", "riscv32", "riscv64", "x86", "x86_64"].contains(&&*architecture);
    if has_elf {
        println!("cargo::rustc-cfg=linker_symbols");
        if names_in_elf {
            println!("cargo::rustc-cfg=names_in_elf");
        }
    } else if names_in_elf && system == "none" {
        return Err(format!("BXES_NAMES=elf does not work on {architecture}").into());
    }
    if system == "none" {
        let out = env::var("OUT_DIR")?;
        let sites = if names_in_elf { UNLOADED_SITES } else { SITES };
        fs::write(format!("{out}/bxes.x"), [BUILD_ID, sites].concat())?;
        println!("cargo::rustc-link-search={out}");
        if has_elf && env::var_os("CARGO_FEATURE_RECORDER").is_some() {
            // A linker reads a library that is text as a script, so this one needs no flag.
            fs::write(format!("{out}/libbxes_no_recorder.a"), default_hooks())?;
            println!("cargo::rustc-link-lib=static:-bundle=bxes_no_recorder");
        }
    }
    Ok(())
}

/// A script that defines each hook of the macros, unless a recorder does.
fn default_hooks() -> String {
    let lines = include_str!("src/recorder/hooks.rs").lines();
    let hooks = lines.filter_map(|line| line.trim().strip_prefix("_bxes_2_")?.split_once('('));
    hooks.map(|(name, _)| format!("PROVIDE(_bxes_2_{name} = _bxes_no_recorder);\n")).collect()
}
