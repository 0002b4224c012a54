//! From the symbol of a Rust static to the path of its function, as `type_name` spells that.

use crate::code_names::{demangle, is_rust};

/// The words that stand alone in a type and are no parameter.
const FIXED_WORDS: &str = "_ as bool char const dyn extern f16 f32 f64 f128 false fn for i8 i16 i32 i64 i128 \
    impl isize mut str true u8 u16 u32 u64 u128 unsafe usize";

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The older mangling names type parameters, gives constants their types, and saves spaces.
fn from_legacy(path: &str) -> String {
    let path = path.replace(".>", "->").replace(", ", ",").replace(',', ", ");
    let mut spelled = String::new();
    let mut rest = &path[..];
    while let Some(start) = rest.find(is_word) {
        let (before, from_word) = rest.split_at(start);
        let (word, after) =
            from_word.split_at(from_word.find(|it| !is_word(it)).unwrap_or(from_word.len()));
        let is_in_path = before.ends_with([':', '{', '"']) || after.starts_with([':', '=']);
        spelled += before;
        spelled += match word.split_once('_') {
            _ if word.starts_with(char::is_numeric) && !word.contains('_') => word,
            Some((number, _type)) if word.starts_with(char::is_numeric) => number,
            _ if is_in_path || FIXED_WORDS.split_whitespace().any(|it| it == word) => word,
            _ => "_",
        };
        rest = after;
    }
    spelled + rest
}

/// What is inside the brackets that `path` starts with and what follows them, unless a trait is there.
fn inherent_type(path: &str) -> Option<(&str, &str)> {
    let inner = path.strip_prefix('<')?;
    let mut depth = 0;
    for (index, character) in inner.char_indices() {
        match character {
            '<' => depth += 1,
            '>' if inner[..index].ends_with('-') => {}
            '>' if depth == 0 => return Some((&inner[..index], &inner[index + 1..])),
            '>' => depth -= 1,
            ' ' if depth == 0 => return None,
            _ => {}
        }
    }
    None
}

/// The newer one numbers closures, and has brackets around the type of an `impl`.
fn from_v0(path: &str) -> String {
    let part = |part| if str::starts_with(part, "{closure#") { "{{closure}}" } else { part };
    let mut path = path.split("::").map(part).collect::<Vec<_>>().join("::");
    // Each `impl` inside a method adds a pair. No program has more than a few.
    for _ in 0..8 {
        let Some((own_type, rest)) = inherent_type(&path) else { break };
        path = [own_type, rest].concat();
    }
    path
}

/// `None` if the symbol is not Rust's.
pub(super) fn enclosing_path(symbol: &str) -> Option<String> {
    let name = is_rust(symbol).then(|| demangle(symbol).name)?;
    let path = if symbol.starts_with("_R") { from_v0(&name) } else { from_legacy(&name) };
    Some(path.rsplit_once("::")?.0.into())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::process::Command;

    use object::{Object, ObjectSymbol};

    use super::*;

    /// It prints what `type_name` gives at each site.
    const PROGRAM: &str = r#"
macro_rules! site { () => {{
    fn name() -> &'static str { std::any::type_name_of_val(&name).strip_suffix("::name").unwrap() }
    #[used] #[link_section = "sites"] static BXES_CALL_SITE: fn() -> &'static str = name;
}} }
struct Tank;
struct Pair<A, B>(A, B);
struct Buffer<const N: usize>;
trait Step<T> { fn step(&self) { site!() } }
impl Tank {
    fn fill<T>() { site!(); || { site!(); || site!() }; struct Inner; impl Inner { fn get() { site!() } } }
}
impl<A, B> Pair<A, B> { fn any() { site!() } }
impl<B> Pair<Vec<u8>, (B, bool)> { fn some() { site!() } }
impl Buffer<16> { fn len() { site!() } }
impl<T> Step<T> for Tank { fn step(&self) { site!() } }
impl<T> Step<u8> for &mut [T; 4] { fn step(&self) { site!() } }
impl<T> Step<T> for fn(u8, T) -> u8 { fn step(&self) { site!() } }
impl dyn Step<u8> { fn of_any() { site!() } }
async fn größe() { site!(); async { site!() }.await }
extern "Rust" { static __start_sites: [fn() -> &'static str; 0]; static __stop_sites: [u8; 0]; }
fn main() { unsafe {
    let len = (__stop_sites.as_ptr() as usize - __start_sites.as_ptr() as usize) / size_of::<usize>();
    std::slice::from_raw_parts(__start_sites.as_ptr(), len).iter().for_each(|it| println!("{}", it()));
} }"#;

    #[test]
    fn a_symbol_gives_the_path_that_the_program_itself_does() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("app.rs"), PROGRAM).unwrap();
        for flag in ["-Copt-level=0", "-Csymbol-mangling-version=v0"] {
            let mut rustc = Command::new("rustc");
            rustc.args(["--edition=2021", "-Awarnings", flag, "app.rs"]).current_dir(&folder);
            assert!(rustc.status().unwrap().success());
            let program = folder.path().join("app");
            let printed =
                String::from_utf8(Command::new(&program).output().unwrap().stdout).unwrap();
            let bytes = std::fs::read(&program).unwrap();
            let file = object::File::parse(&*bytes).unwrap();
            let mut sites: Vec<_> =
                file.symbols().filter(|it| it.name().unwrap().contains("BXES_CALL_SITE")).collect();
            sites.sort_by_key(|symbol| symbol.address());
            let paths: Vec<_> =
                sites.iter().flat_map(|it| enclosing_path(it.name().unwrap())).collect();
            assert_eq!(paths.len(), 14);
            assert_eq!(paths, printed.lines().collect::<Vec<_>>());
        }
    }
}
