//! What is refused. The library's tests run what is not.

use crate::{items, value};

#[test]
fn each_misuse_has_its_message() {
    let function = "fn read(channel: u8) {}";
    for (options, item, message) in [
        ("level = 3", function, "expected `skip`, `category = CATEGORY`, `args(NAME, ...)` or"),
        ("skip(channel)", function, "expected `skip`, `category"),
        ("category", function, "expected `=`"),
        ("category = A, category = B", function, "`category` is given twice"),
        ("skip, args(channel)", function, "`skip` records nothing"),
        ("args(chanel)", function, "the function has no argument `chanel`"),
        ("args(channel, channel = 1)", function, "`channel` is given twice"),
        ("args(self.id)", function, "expected an argument's name, or `key = expression`"),
        ("args(channel)", "impl Adc {}", "`args` goes on a function's own"),
        ("", "const fn new() {}", "cannot trace a `const fn`"),
        ("", "#[unsafe(naked)] extern \"C\" fn switch() {}", "cannot trace a naked function"),
        ("", "#[rt::pre_init] unsafe fn early() {}", "before RAM is set up"),
        ("", "struct Adc;", "goes on a function with a body"),
        ("", "fn required(&self);", "goes on a function with a body"),
        ("", "mod elsewhere;", "an inline module"),
    ] {
        let error = items::trace(options.parse().unwrap(), item.parse().unwrap()).unwrap_err();
        assert!(error.to_string().contains(message), "{options} on {item}: {error}");
    }
}

#[test]
fn no_function_is_traced_twice() {
    for item in ["fn read() {}", "async fn read() {}"] {
        let once = items::trace(Default::default(), item.parse().unwrap()).unwrap();
        let error = items::trace(Default::default(), once).unwrap_err();
        assert!(error.to_string().contains("cannot trace a function twice"), "{error}");
    }
}

#[test]
fn a_struct_has_no_variant_to_name() {
    let error = value::derive("struct Kelvin(u16);".parse().unwrap()).unwrap_err();
    assert!(error.to_string().starts_with("only an enum can derive `Value`"));
}
