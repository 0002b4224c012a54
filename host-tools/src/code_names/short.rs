//! C++ and Rust names, shortened for people.

use std::borrow::Cow;

const ANONYMOUS: &str = "(anonymous namespace)::";
const OPERATOR: &str = "operator";
/// Any log can hold any name. A longer one stays whole, and so does one with more `<<A as B>::C as D>`.
const LONGEST: usize = 1 << 16;
const MOST_QUALIFIED: usize = 16;

/// Activities such as `Check (by hand)` are no code, and stay as they are.
fn is_code(name: &str) -> bool {
    let is_word = |it: char| it.is_alphanumeric() || it == '_';
    let has_list = name.find(['(', '<']).is_some_and(|at| name[..at].ends_with(is_word));
    name.contains("::")
        || has_list && (name.ends_with([')', '>']) || name.starts_with(OPERATOR))
        || name.starts_with(OPERATOR) && name.ends_with(')')
}

/// The length of the group that `text` starts with, up to its closing bracket.
fn group_len(text: &str) -> Option<usize> {
    let mut closers = Vec::new();
    let mut before = ' ';
    for (at, character) in text.char_indices() {
        match character {
            '(' => closers.push(')'),
            '[' => closers.push(']'),
            '{' => closers.push('}'),
            // Inside parentheses these may be operators.
            '<' if closers.last().is_none_or(|&it| it == '>')
                && !text[..at].ends_with(OPERATOR) =>
            {
                closers.push('>')
            }
            _ if closers.last() == Some(&character) && !(character == '>' && before == '-') => {
                closers.pop();
                if closers.is_empty() {
                    return Some(at + 1);
                }
            }
            _ => {}
        }
        before = character;
    }
    None
}

/// The length of what names an operator, in the `text` that follows that word.
fn operator_len(text: &str) -> usize {
    if text.starts_with("()") {
        return 2;
    }
    if text.starts_with(' ') {
        return text.find(['(', '<']).unwrap_or(text.len());
    }
    // After any other sign, a `<` opens the arguments of a template.
    let lead = text.len() - text.trim_start_matches('<').len();
    text[lead..].find(|it| !">=!+-*/%&|^~,[]".contains(it)).map_or(text.len(), |len| lead + len)
}

/// `None` if its brackets do not pair.
fn strip(mut rest: &str, keeps_parameters: bool, levels: usize) -> Option<String> {
    let mut out = String::new();
    let mut has_parameters = false;
    while let Some(first) = rest.chars().next() {
        let mut len = first.len_utf8();
        if rest.starts_with(ANONYMOUS) {
            len = ANONYMOUS.len();
        } else if rest.starts_with(OPERATOR) && (out.is_empty() || out.ends_with(':')) {
            len = OPERATOR.len() + operator_len(&rest[OPERATOR.len()..]);
            out += &rest[..len];
            len += usize::from(rest[len..].starts_with(" <"));
        } else if "<([{".contains(first) {
            len = group_len(rest)?;
            let inside = &rest[1..len - 1];
            match first {
                // Rust's `<Type as Trait>::method`.
                '<' if out.is_empty() => {
                    let subject = inside.split(" as ").next()?.trim_start_matches('&');
                    out += &strip(subject, false, levels.checked_sub(1)?)?;
                }
                '(' if keeps_parameters && !rest[len..].contains("::") => {
                    out += &format!("({})", parameters(inside)?)
                }
                '{' if inside.starts_with("lambda") => {
                    out +=
                        &format!("{{lambda{}}}", inside.rfind('#').map_or("", |at| &inside[at..]))
                }
                '{' => out += &rest[..len],
                '[' if out.is_empty() => out += &rest[..len],
                _ => {}
            }
            has_parameters |= first == '(' && !out.is_empty();
        } else if first == ' ' && has_parameters {
            // Qualifiers such as `const`.
            len = rest.find("::").unwrap_or(rest.len());
        } else if first == ' ' {
            // What came so far was the type of the result.
            out.clear();
        } else {
            out.push(first);
        }
        rest = &rest[len..];
    }
    Some(out)
}

/// A list of parameters without the arguments of their templates.
fn parameters(mut rest: &str) -> Option<String> {
    let mut out = String::new();
    while let Some(at) = rest.find('<') {
        out += &rest[..at];
        rest = &rest[at + group_len(&rest[at..])?..];
    }
    Some(out + rest)
}

/// A name, and the label behind it that tells it from another function of that name.
fn split_label(name: &str) -> (&str, &str) {
    let Some(at) = name.rfind(" [").filter(|_| name.ends_with(']')) else { return (name, "") };
    let (base, label) = name.split_at(at);
    let is_label = is_code(base) || base == "main" || label.contains(['.', '#']);
    if is_label { (base, label) } else { (name, "") }
}

/// Without the result's type and the arguments of templates.
pub(crate) fn shortened(name: &str, keeps_parameters: bool) -> Cow<'_, str> {
    let (base, label) = split_label(name);
    if base.len() > LONGEST || !is_code(base) || !base.contains(['(', '<']) {
        return name.into();
    }
    let Some(short) =
        strip(base, keeps_parameters, MOST_QUALIFIED).filter(|short| !short.is_empty())
    else {
        return name.into();
    };
    let short = short.replace("::::", "::").replace("std::__cxx11::", "std::");
    format!("{}{label}", short.trim_end_matches("::")).into()
}

/// The same without parameters.
fn short(name: &str) -> Cow<'_, str> {
    shortened(name, false)
}

/// What a pattern may match: `name` whole and short, with and without its label.
pub(crate) fn forms(name: &str) -> impl Iterator<Item = Cow<'_, str>> {
    let (base, label) = split_label(name);
    let wholes = std::iter::once(name).chain((!label.is_empty()).then_some(base));
    wholes.flat_map(|whole| [whole.into(), short(whole)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn code_loses_its_types_and_other_names_stay() {
        for (whole, expected) in [
            (
                "void std::vector<int, std::allocator<int> >::_M_insert<int const&>(int*, int const&)",
                "std::vector::_M_insert",
            ),
            ("std::less<int>::operator()(int const&, int const&) const", "std::less::operator()"),
            ("bool std::operator< <char>(std::string const&, char const*)", "std::operator<"),
            ("bool std::operator!=<A*, B<int> >(A const&, A const&)", "std::operator!="),
            ("Ptr<int>::operator->() const", "Ptr::operator->"),
            ("operator new(unsigned long, void*)", "operator new"),
            ("(anonymous namespace)::name[abi:cxx11](int)", "name"),
            (
                "main::{lambda(int, int)#2}::operator()(int, int) const",
                "main::{lambda#2}::operator()",
            ),
            (
                "Pump::run(int) const::{lambda()#1}::operator()() const",
                "Pump::run::{lambda#1}::operator()",
            ),
            ("<alloc::vec::Vec<T,A> as core::ops::drop::Drop>::drop", "alloc::vec::Vec::drop"),
            ("core::ptr::drop_in_place::<fn() -> u8>", "core::ptr::drop_in_place"),
            ("app::run::{{closure}}", "app::run::{{closure}}"),
            ("Check ticket (by hand)", "Check ticket (by hand)"),
            ("Box<int>::~Box() [deleting]", "Box::~Box [deleting]"),
            ("<unknown 7>", "<unknown 7>"),
            ("a::b<(", "a::b<("),
        ] {
            assert_eq!(short(whole), expected);
        }
    }

    #[test]
    fn a_name_too_deep_or_too_long_stays_whole() {
        let deep = format!("{}A{}::f", "<".repeat(30_000), ">".repeat(30_000));
        let long = format!("a::f{}", "(b)".repeat(1_000_000));
        for name in [deep, long] {
            assert!(shortened(&name, true) == name);
        }
    }
}
