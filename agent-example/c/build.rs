//! Sets `known_cpu` where the library has a default lock and the compiler's hooks, and reads `BXES_NAMES`.

fn main() {
    let variable = |name| std::env::var(name).unwrap_or_default();
    println!("cargo::rerun-if-env-changed=BXES_NAMES");
    println!("cargo::rustc-check-cfg=cfg(known_cpu, names_in_elf)");
    if variable("CARGO_CFG_TARGET_OS") == "none"
        && ["arm", "riscv32", "riscv64"].contains(&&*variable("CARGO_CFG_TARGET_ARCH"))
    {
        println!("cargo::rustc-cfg=known_cpu");
    }
    if variable("BXES_NAMES") == "elf" {
        println!("cargo::rustc-cfg=names_in_elf");
    }
}
