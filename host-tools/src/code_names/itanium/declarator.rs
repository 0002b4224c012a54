//! A type's text, which grows from the inside out: `void (*` and `)(int)` lie around a name.

use super::tree::Reference;

/// What the type is, as far as that changes how more is added.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Plain,
    Array,
    Function,
    Reference(Reference),
}

pub(super) struct Declarator {
    left: String,
    right: String,
    kind: Kind,
}

impl From<String> for Declarator {
    fn from(left: String) -> Self {
        Self { left, right: String::new(), kind: Kind::Plain }
    }
}

impl Declarator {
    pub(super) fn len(&self) -> usize {
        self.left.len() + self.right.len()
    }

    pub(super) fn into_text(self) -> String {
        self.left + &self.right
    }

    pub(super) fn qualified(mut self, qualifier: &str) -> Self {
        // `const T` adds nothing to a function, to a reference or to what is `const` already.
        if matches!(self.kind, Kind::Plain | Kind::Array) && !self.left.ends_with(qualifier) {
            self.left += qualifier;
        }
        self
    }

    /// Adds the sign of a pointer or a reference, which binds less than `[]` and `()`.
    fn behind(mut self, sign: &str, kind: Kind) -> Self {
        if matches!(self.kind, Kind::Array | Kind::Function) {
            let is_tight = self.kind == Kind::Function && self.left.ends_with([' ', '*']);
            self.left += if is_tight { "(" } else { " (" };
            self.right.insert(0, ')');
        }
        self.left += sign;
        Self { kind, ..self }
    }

    pub(super) fn pointer(self) -> Self {
        self.behind("*", Kind::Plain)
    }

    pub(super) fn member_pointer(self, class: &str) -> Self {
        let space = if matches!(self.kind, Kind::Array | Kind::Function) { "" } else { " " };
        self.behind(&format!("{space}{class}::*"), Kind::Plain)
    }

    /// A reference to a reference is one reference, and an rvalue one only if both are.
    pub(super) fn reference(mut self, outer: Reference) -> Self {
        match (self.kind, outer) {
            (Kind::Reference(Reference::Rvalue), Reference::Lvalue) => {
                self.left.pop();
                Self { kind: Kind::Reference(outer), ..self }
            }
            (Kind::Reference(_), _) => self,
            (_, Reference::Lvalue) => self.behind("&", Kind::Reference(outer)),
            (_, Reference::Rvalue) => self.behind("&&", Kind::Reference(outer)),
        }
    }

    pub(super) fn array(self, len: &str) -> Self {
        let right = format!(" [{len}]{}", self.right.trim_start());
        Self { left: self.left, right, kind: Kind::Array }
    }

    /// The function that returns this. `call` is its name, if it has one, and its parameters.
    pub(super) fn returned_by(mut self, call: &str) -> Self {
        if self.right.is_empty() {
            self.left.push(' ');
        }
        self.right.insert_str(0, call);
        Self { kind: Kind::Function, ..self }
    }
}
