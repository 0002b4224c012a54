//! C++ symbols of the Itanium ABI, which GCC and Clang follow, spelled as GNU's `c++filt` does.
//!
//! The crate `cpp_demangle` drops a parameter of constructor templates and expands packs wrongly,
//! so that distinct functions read alike. Bindings to GNU's demangler need a C compiler.
//!
//! | Module | Job |
//! |---|---|
//! | `parser`, `tree` | The place in the symbol, and what has been made of it |
//! | `names`, `templates`, `types`, `expressions`, `operators` | The grammar |
//! | `print`, `declarator` | The text |

mod declarator;
mod expressions;
mod names;
mod operators;
mod parser;
mod print;
mod templates;
mod tree;
mod types;

use parser::{Parser, Scopes};
pub(crate) use tree::Purpose;

/// `None` if `symbol` is no such symbol, or stands for too long a text.
pub(super) fn demangle(symbol: &str) -> Option<(String, Purpose)> {
    let encoding = symbol.strip_prefix("_Z")?;
    [Scopes::Terminated, Scopes::AsType].into_iter().find_map(|scopes| {
        let mut parser = Parser::new(encoding, scopes);
        let root = parser.symbol()?;
        Some((print::print(&parser.tree, root)?, parser.tree.purpose(root)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each name is what `c++filt` 2.40 prints.
    const SAMPLES: &[(&str, &str)] = &[
        ("_ZN3BoxC1IdEElT_", "Box::Box<double>(long, double)"),
        ("_ZNK3BoxcvPT_IcEEv", "Box::operator char*<char>() const"),
        ("_ZNO3Box3getEv", "Box::get() &&"),
        ("_Z3sumIJRilEEvDpOT_", "void sum<int&, long>(int&, long&&)"),
        ("_Z4noneIJEEvDpT_", "void none<>()"),
        ("_Z4sameIiLi3EERAT0__T_S2_", "int (&same<int, 3>(int (&) [3])) [3]"),
        ("_Z4pickIiEPFT_cEv", "int (*pick<int>())(char)"),
        (
            "_Z4takePA2_A3_KcM3BoxKFivEMS3_i",
            "take(char const (*) [2][3], int (Box::*)() const, int Box::*)",
        ),
        ("_Z4hookPDoFvvE", "hook(void (*)() noexcept)"),
        ("_ZN12_GLOBAL__N_14stepB5cxx11Ev", "(anonymous namespace)::step[abi:cxx11]()"),
        (
            "_ZZ4mainENKUlOT_E0_clIRiEEDaS0_",
            "auto main::{lambda(auto:1&&)#2}::operator()<int&>(int&) const",
        ),
        (
            "_ZNSsD2Ev",
            "std::basic_string<char, std::char_traits<char>, std::allocator<char> >::~basic_string()",
        ),
        ("_ZltI3BoxEbT_S1_", "bool operator< <Box>(Box, Box)"),
        ("_Z4flagILb1ELm7ELin2ELc65EEvv", "void flag<true, 7ul, -2, (char)65>()"),
        ("_Z3addIiEDTplfp_Li1EET_", "decltype ({parm#1}+(1)) add<int>(int)"),
        (
            "_Z4testIiENSt9enable_ifIXsr5traitIT_E5valueEvE4typeEv",
            "std::enable_if<trait<int>::value, void>::type test<int>()",
        ),
        ("_Z4testIiEvP1AIXsr1BIT_EE1cEE", "void test<int>(A<B<int>::c>*)"),
        ("_Z4foldIJiiEEDTfrplfp_EDpT_", "decltype (({parm#1}+...)) fold<int, int>(int, int)"),
        ("_Z4makeIiEDTnw_T_piLi1EEEv", "decltype (new int(1)) make<int>()"),
        ("_ZThn8_N3Box3getEv", "non-virtual thunk to Box::get()"),
        ("_ZTW5count", "TLS wrapper function for count"),
        ("_ZL4stepi.isra.0.cold", "step(int) [clone .isra.0] [clone .cold]"),
        ("_ZW4disk4readv", "read@disk()"),
        ("_Zli2_ky", "operator\"\" _k(unsigned long long)"),
    ];

    #[test]
    fn names_read_as_cxxfilt_has_them() {
        for (symbol, name) in SAMPLES {
            assert_eq!(demangle(symbol).unwrap().0, *name);
        }
    }

    #[test]
    fn a_symbol_that_is_cut_or_refers_to_nothing_has_no_name() {
        for symbol in ["_Z", "_Z9cut", "_ZN3Box3get", "_Z1fS0_", "_Z1fT_", "_Z1fIT_EvT_", "_Z1é"] {
            assert_eq!(demangle(symbol), None, "{symbol}");
        }
    }

    #[test]
    fn a_symbol_too_deep_or_too_long_to_print_has_no_name() {
        for part in ["P", "PF", "Z", "N1aI", "1aIJ", "DTng", "1aIL_Z"] {
            assert_eq!(demangle(&format!("_Z1f{}", part.repeat(100_000))), None);
        }
        assert_eq!(demangle(&format!("_ZN{}E", "1a".repeat(100_000))), None);
        // Each type is a function that takes the type before it twice.
        let doublings = ('0'..='9').chain('A'..='Z').map(|last| format!("FvS{last}_S{last}_E"));
        assert_eq!(demangle(&format!("_Z1f1a1b{}", doublings.collect::<String>())), None);
    }
}
