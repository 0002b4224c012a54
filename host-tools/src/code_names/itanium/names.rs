//! The grammar of functions and their names.

use super::operators::{BINARY, OTHER_NAMES, PREFIX};
use super::parser::Parser;
use super::tree::{Id, Node, Purpose, Signature};

/// What the compiler makes for a type, for a variable and for a function.
const OF_TYPE: &[(&str, &str)] = &[
    ("TI", "typeinfo for $"),
    ("TS", "typeinfo name for $"),
    ("TT", "VTT for $"),
    ("TV", "vtable for $"),
];
const OF_VARIABLE: &[(&str, &str)] = &[
    ("GV", "guard variable for $"),
    ("TH", "TLS init function for $"),
    ("TW", "TLS wrapper function for $"),
];
const OF_FUNCTION: &[(&str, &str)] = &[
    ("GA", "hidden alias for $"),
    ("GTn", "non-transaction clone for $"),
    ("GTt", "transaction clone for $"),
];

/// Each with its whole name, and the name of its constructors.
const ABBREVIATIONS: &[(&str, (&str, &str))] = &[
    ("Sa", ("std::allocator", "allocator")),
    ("Sb", ("std::basic_string", "basic_string")),
    ("Sd", ("std::basic_iostream<char, std::char_traits<char> >", "basic_iostream")),
    ("Si", ("std::basic_istream<char, std::char_traits<char> >", "basic_istream")),
    ("So", ("std::basic_ostream<char, std::char_traits<char> >", "basic_ostream")),
    (
        "Ss",
        ("std::basic_string<char, std::char_traits<char>, std::allocator<char> >", "basic_string"),
    ),
];

pub(super) struct Name {
    pub(super) id: Id,
    /// Those of a member function, such as ` const`.
    qualifiers: Vec<Id>,
}

impl From<Id> for Name {
    fn from(id: Id) -> Self {
        Self { id, qualifiers: Vec::new() }
    }
}

impl Parser<'_> {
    /// All that follows `_Z`.
    pub(super) fn symbol(&mut self) -> Option<Id> {
        let mut symbol = self.encoding()?;
        // The optimiser marks its copies with a word and numbers, as in `.isra.0`.
        while !self.rest.is_empty() {
            let start = self.rest;
            self.expect(".")?;
            self.take_while(|letter| letter.is_ascii_alphanumeric() || letter == '_');
            while self.rest.strip_prefix('.').is_some_and(|it| it.starts_with(char::is_numeric)) {
                self.expect(".")?;
                self.digits();
            }
            let mark = self.text(&start[..start.len() - self.rest.len()]);
            symbol = self.form("$ [clone $]", [symbol, mark]);
        }
        Some(symbol)
    }

    /// A function with its signature, or a variable.
    pub(super) fn encoding(&mut self) -> Option<Id> {
        if matches!(self.peek()?, b'G' | b'T') {
            return self.deeper(Self::special_name);
        }
        let Name { id: name, qualifiers: mut suffixes } = self.name()?;
        if matches!(self.peek(), None | Some(b'E' | b'.')) {
            return Some(name);
        }
        let has_result = self.tree.arguments(name).is_some()
            && !matches!(
                self.tree.last_part(name),
                Node::Constructor { .. } | Node::Destructor { .. } | Node::Conversion { .. }
            );
        let result = if has_result { Some(self.any_type()?) } else { None };
        let parameters = self.parameters()?;
        if self.eat("Q") {
            let constraint = self.expression()?;
            suffixes.push(self.form(" requires $", [constraint]));
        }
        Some(
            self.add(Node::Function {
                name,
                signature: Signature { result, parameters, suffixes },
            }),
        )
    }

    fn special_name(&mut self) -> Option<Id> {
        let (form, subject) = if let Some(form) = self.eat_one_of(OF_TYPE) {
            (form, self.any_type()?)
        } else if let Some(form) = self.eat_one_of(OF_VARIABLE) {
            (form, self.name()?.id)
        } else if let Some(form) = self.eat_one_of(OF_FUNCTION) {
            (form, self.encoding()?)
        } else if self.eat("TA") {
            ("template parameter object for $", self.template_argument()?)
        } else if self.eat("Tc") {
            self.thunk_offset()?;
            self.thunk_offset()?;
            ("covariant return thunk to $", self.encoding()?)
        } else {
            self.expect("T")?;
            let form =
                if self.is_at("v") { "virtual thunk to $" } else { "non-virtual thunk to $" };
            self.thunk_offset()?;
            (form, self.encoding()?)
        };
        Some(self.form(form, [subject]))
    }

    fn thunk_offset(&mut self) -> Option<()> {
        let numbers = self.eat_one_of(&[("h", 1), ("v", 2)])?;
        for _ in 0..numbers {
            self.eat("n");
            self.digits();
            self.expect("_")?;
        }
        Some(())
    }

    pub(super) fn name(&mut self) -> Option<Name> {
        if self.eat("N") {
            return self.deeper(Self::nested_name);
        }
        if self.eat("Z") {
            return self.deeper(Self::local_name);
        }
        let is_substitution = self.is_at("S") && !self.is_at("St");
        let name = if is_substitution {
            self.substitution()?
        } else {
            let scope = self.eat("St").then(|| self.text("std"));
            self.name_in(scope)?
        };
        if self.is_at("I") && !is_substitution {
            self.substitutions.push(name);
        }
        self.with_any_arguments(name).map(Name::from)
    }

    fn nested_name(&mut self) -> Option<Name> {
        // It marks a function whose first parameter is `this`.
        self.eat("H");
        let mut qualifiers: Vec<Id> =
            self.qualifiers().into_iter().map(|it| self.text(it)).collect();
        qualifiers.extend(self.reference_qualifier());
        let mut path = None;
        loop {
            // It follows a variable in whose initialiser the rest is.
            self.eat("M");
            let is_known = self.is_at("S");
            let longer = match path {
                None if self.eat("St") => self.text("std"),
                None if is_known => self.substitution()?,
                None if self.is_at("T") => self.template_parameter()?,
                None if self.is_at("Dt") || self.is_at("DT") => self.decltype()?,
                Some(name) if self.is_at("I") => self.with_any_arguments(name)?,
                scope => self.name_in(scope)?,
            };
            if self.eat("E") {
                return Some(Name { id: longer, qualifiers });
            }
            if !is_known {
                self.substitutions.push(longer);
            }
            path = Some(longer);
        }
    }

    fn local_name(&mut self) -> Option<Name> {
        let mut function = self.encoding()?;
        self.expect("E")?;
        if let Node::Function { name, mut signature } = self.tree[function].clone() {
            // It would read as the result of the local function.
            signature.result = None;
            function = self.add(Node::Function { name, signature });
        }
        if self.eat("d") {
            let number = self.ordinal()?;
            function = self.form("$::{default arg#$}", [function, number]);
        }
        let name = if self.eat("s") { self.text("string literal").into() } else { self.name()? };
        self.discriminator()?;
        Some(Name { id: self.add(Node::Local { function, name: name.id }), ..name })
    }

    /// Passes over the number that tells a function's entities of one name apart.
    fn discriminator(&mut self) -> Option<()> {
        if self.eat("__") {
            self.digits();
            self.expect("_")?;
        } else if self.rest.strip_prefix('_').is_some_and(|it| it.starts_with(char::is_numeric)) {
            self.take(2)?;
        }
        Some(())
    }

    fn ordinal(&mut self) -> Option<Id> {
        let index = self.index(10)?;
        Some(self.add(Node::Number(index + 1)))
    }

    /// One more part of a name.
    pub(super) fn name_in(&mut self, scope: Option<Id>) -> Option<Id> {
        // The first marks a friend, and the second what is `static`.
        self.eat("F");
        self.eat("L");
        let mut modules = Vec::new();
        while let Some(form) = self.eat_one_of(&[("WP", "$:$"), ("W", "$.$")]) {
            let part = self.identifier()?;
            let module = modules.pop().map_or(part, |outer| self.form(form, [outer, part]));
            self.substitutions.push(module);
            modules.push(module);
        }
        let mut name = self.deeper(Self::unqualified_name)?;
        if let Some(module) = modules.pop() {
            let at = self.text("@");
            let tag = self.form("$$", [at, module]);
            name = self.add(Node::Tagged { name, tag });
        }
        name = self.with_any_tags(name)?;
        Some(scope.map_or(name, |scope| self.add(Node::Scoped { scope, name })))
    }

    fn with_any_tags(&mut self, mut name: Id) -> Option<Id> {
        while self.eat("B") {
            let tag = self.identifier()?;
            let tag = self.form("[abi:$]", [tag]);
            name = self.add(Node::Tagged { name, tag });
        }
        Some(name)
    }

    fn unqualified_name(&mut self) -> Option<Id> {
        if self.is_at_digit() {
            self.class = Some(self.identifier()?);
            self.class
        } else if self.eat("DC") {
            let bindings = self.until("E", Self::identifier)?;
            let bindings = self.add(Node::List(bindings));
            Some(self.form("[$]", [bindings]))
        } else if self.eat("C") {
            let is_inherited = self.eat("I");
            let purpose = self.purpose()?;
            if is_inherited {
                self.any_type()?;
            }
            Some(self.add(Node::Constructor { class: self.class?, purpose }))
        } else if self.eat("D") {
            let purpose = self.purpose()?;
            Some(self.add(Node::Destructor { class: self.class?, purpose }))
        } else if self.eat("Ut") {
            let number = self.ordinal()?;
            Some(self.form("{unnamed type#$}", [number]))
        } else if self.eat("Ul") {
            self.lambda()
        } else {
            self.operator_name()
        }
    }

    fn purpose(&mut self) -> Option<Purpose> {
        match self.take(1)? {
            "0" => Some(Purpose::Deleting),
            "2" => Some(Purpose::ForBase),
            "1" | "3" | "4" | "5" => Some(Purpose::Ordinary),
            _ => None,
        }
    }

    fn lambda(&mut self) -> Option<Id> {
        while self.is_at_parameter_declaration() {
            self.parameter_declaration()?;
        }
        self.any_constraint()?;
        let parameters = self.parameters()?;
        self.any_constraint()?;
        self.expect("E")?;
        let number = self.index(10)? + 1;
        Some(self.add(Node::Lambda { parameters, number }))
    }

    fn operator_name(&mut self) -> Option<Id> {
        if self.eat("cv") {
            let was_in_conversion = std::mem::replace(&mut self.is_in_conversion, true);
            let target = self.any_type()?;
            self.is_in_conversion = was_in_conversion;
            return Some(self.add(Node::Conversion { target }));
        }
        if self.eat("li") {
            let suffix = self.identifier()?;
            return Some(self.form("operator\"\" $", [suffix]));
        }
        let sign = [OTHER_NAMES, BINARY, PREFIX].iter().find_map(|table| self.eat_one_of(table))?;
        let sign = self.text(sign);
        Some(self.form("operator$", [sign]))
    }

    /// A length, and that many bytes.
    pub(super) fn identifier(&mut self) -> Option<Id> {
        let len = self.digits().parse().ok()?;
        let text = self.take(len)?;
        let text = if text.starts_with("_GLOBAL__N") { "(anonymous namespace)" } else { text };
        Some(self.add(Node::Identifier(text)))
    }

    /// What came earlier in the symbol, or is common in the standard library.
    pub(super) fn substitution(&mut self) -> Option<Id> {
        let Some((name, class)) = self.eat_one_of(ABBREVIATIONS) else {
            self.expect("S")?;
            let index = self.index(36)?;
            return self.substitutions.get(index).copied();
        };
        self.class = Some(self.text(class));
        let name = self.text(name);
        if !self.is_at("B") {
            return Some(name);
        }
        let tagged = self.with_any_tags(name)?;
        self.substitutions.push(tagged);
        Some(tagged)
    }
}
