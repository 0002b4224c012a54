//! Gives the linker the memory map, and writes the lists of names that need literals.

use std::fs;

/// The name of function `index` of the mix workload: 4 to 36 bytes. `mix.py` has the same rule.
fn mix_name(index: usize) -> String {
    format!("f{index:03}{}", &"::sensor::filter::update_estimate"[..index * 7 % 33])
}

/// A macro that calls `$each!` with `names`.
fn list(name: &str, names: impl Iterator<Item = String>) -> String {
    let literals: Vec<String> = names.map(|name| format!("{name:?}")).collect();
    let literals = literals.join(" ");
    format!(
        "#[macro_export]\nmacro_rules! {name} {{ ($each:ident) => {{ $each!({literals}) }}; }}\n"
    )
}

fn main() -> std::io::Result<()> {
    let out = std::env::var("OUT_DIR").unwrap_or_default();
    // The upper half of RAM is left for the run's arguments.
    let map =
        "MEMORY { FLASH : ORIGIN = 0, LENGTH = 256K\nRAM : ORIGIN = 0x20000000, LENGTH = 32K }";
    fs::write(format!("{out}/memory.x"), map)?;
    let calls =
        list("call_names", (0..64).map(|index| format!("app::module::function_{index:02}")));
    let (mix, one) =
        (list("mix_names", (0..200).map(mix_name)), list("one_name", (0..1).map(mix_name)));
    let left_on = (0..1000).map(|index| format!("firmware::drivers::sensor::measure_{index:04}"));
    let left_on = list("left_on_names", left_on);
    fs::write(format!("{out}/names.rs"), calls + &mix + &one + &left_on)?;
    println!("cargo::rustc-link-search={out}");
    println!("cargo::rustc-link-arg=--build-id");
    println!("cargo::rustc-link-arg=-Tbxes.x");
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rustc-link-arg-bin=defmt=-Tdefmt.x");
    println!("cargo::rustc-link-arg-bin=mix_defmt=-Tdefmt.x");
    Ok(())
}
