//! Tells the loader how to treat the library.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // It starts before any code of the program, and its handlers stay to the end.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,initfirst,-z,nodelete");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
