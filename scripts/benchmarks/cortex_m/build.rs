//! Gives the linker the memory map. The upper half of RAM is left for the count of calls.

fn main() -> std::io::Result<()> {
    let out = std::env::var("OUT_DIR").unwrap_or_default();
    let map =
        "MEMORY { FLASH : ORIGIN = 0, LENGTH = 256K\nRAM : ORIGIN = 0x20000000, LENGTH = 32K }";
    std::fs::write(format!("{out}/memory.x"), map)?;
    println!("cargo::rustc-link-search={out}");
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rustc-link-arg-bin=defmt=-Tdefmt.x");
    Ok(())
}
