//! Tells the code of its target and of `BXES_NAMES`. A `known_cpu` has a default lock and the compiler's hooks.

fn main() {
    let variable = |name| std::env::var(name).unwrap_or_default();
    println!("cargo::rerun-if-env-changed=BXES_NAMES");
    println!("cargo::rustc-check-cfg=cfg(known_cpu, names_in_elf, thumb2)");
    if variable("CARGO_CFG_TARGET_OS") == "none"
        && ["arm", "riscv32", "riscv64"].contains(&&*variable("CARGO_CFG_TARGET_ARCH"))
    {
        println!("cargo::rustc-cfg=known_cpu");
    }
    if ["thumbv7m-", "thumbv7em-", "thumbv8m.main-"]
        .iter()
        .any(|it| variable("TARGET").starts_with(it))
    {
        println!("cargo::rustc-cfg=thumb2");
    }
    if variable("BXES_NAMES") == "elf" {
        println!("cargo::rustc-cfg=names_in_elf");
    }
}
