//! The grammar of types.

use super::parser::Parser;
use super::tree::{Id, Node, Reference, Signature};

const BUILT_IN: &[(&str, &str)] = &[
    ("a", "signed char"),
    ("b", "bool"),
    ("c", "char"),
    ("d", "double"),
    ("e", "long double"),
    ("f", "float"),
    ("g", "__float128"),
    ("h", "unsigned char"),
    ("i", "int"),
    ("j", "unsigned int"),
    ("l", "long"),
    ("m", "unsigned long"),
    ("n", "__int128"),
    ("o", "unsigned __int128"),
    ("s", "short"),
    ("t", "unsigned short"),
    ("v", "void"),
    ("w", "wchar_t"),
    ("x", "long long"),
    ("y", "unsigned long long"),
    ("z", "..."),
    ("DF16b", "std::bfloat16_t"),
    ("Da", "auto"),
    ("Dc", "decltype(auto)"),
    ("Dd", "decimal64"),
    ("De", "decimal128"),
    ("Df", "decimal32"),
    ("Dh", "half"),
    ("Di", "char32_t"),
    ("Dn", "decltype(nullptr)"),
    ("Ds", "char16_t"),
    ("Du", "char8_t"),
];

/// In the order in which a symbol has them.
const QUALIFIERS: [(&str, &str); 3] = [("r", " restrict"), ("V", " volatile"), ("K", " const")];
const FUNCTION_STARTS: [&str; 5] = ["F", "Do", "DO", "Dw", "Dx"];

impl Parser<'_> {
    pub(super) fn any_type(&mut self) -> Option<Id> {
        if let Some(name) = self.eat_one_of(BUILT_IN) {
            return Some(self.text(name));
        }
        if self.eat("DF") {
            let bits = self.digits();
            let bits = self.text(bits);
            let form = self.eat_one_of(&[("_", "_Float$"), ("x", "_Float$x")])?;
            return Some(self.form(form, [bits]));
        }
        let id = if self.is_at("S") && !self.is_at("St") {
            let known = self.substitution()?;
            if !self.is_at("I") {
                return Some(known);
            }
            self.deeper(|parser| parser.with_any_arguments(known))?
        } else {
            self.deeper(Self::new_type)?
        };
        self.substitutions.push(id);
        Some(id)
    }

    /// A type to which the rest of the symbol can refer.
    fn new_type(&mut self) -> Option<Id> {
        let qualifiers = self.qualifiers();
        if FUNCTION_STARTS.iter().any(|code| self.is_at(code)) {
            return self.function_type(qualifiers);
        }
        if !qualifiers.is_empty() {
            let inner = self.any_type()?;
            let qualify = |inner, qualifier| self.add(Node::Qualified { inner, qualifier });
            return Some(qualifiers.into_iter().fold(inner, qualify));
        }
        let node = if self.eat("P") {
            Node::Pointer(self.any_type()?)
        } else if self.eat("R") {
            Node::Reference(self.any_type()?, Reference::Lvalue)
        } else if self.eat("O") {
            Node::Reference(self.any_type()?, Reference::Rvalue)
        } else if self.eat("M") {
            Node::MemberPointer { class: self.any_type()?, member: self.any_type()? }
        } else if self.eat("A") {
            Node::Array { len: self.dimension()?, element: self.any_type()? }
        } else if self.eat("Dp") {
            Node::Expansion(self.any_type()?)
        } else {
            return self.named_type();
        };
        Some(self.add(node))
    }

    fn named_type(&mut self) -> Option<Id> {
        if let Some(form) =
            self.eat_one_of(&[("Te", "enum $"), ("Ts", "struct $"), ("Tu", "union $")])
        {
            let name = self.name()?.id;
            Some(self.form(form, [name]))
        } else if self.is_at("T") {
            let parameter = self.template_parameter()?;
            if !self.is_at("I") || self.is_in_conversion {
                return Some(parameter);
            }
            self.substitutions.push(parameter);
            self.with_any_arguments(parameter)
        } else if self.is_at("Dt") || self.is_at("DT") {
            self.decltype()
        } else if matches!(self.peek()?, b'N' | b'S' | b'W' | b'Z' | b'L' | b'0'..=b'9') {
            Some(self.name()?.id)
        } else {
            self.extended_type()
        }
    }

    /// What compilers add to the language, and constrained placeholders.
    fn extended_type(&mut self) -> Option<Id> {
        if let Some(form) = self.eat_one_of(&[("C", "$ _Complex"), ("G", "$ _Imaginary")]) {
            let inner = self.any_type()?;
            Some(self.form(form, [inner]))
        } else if let Some(form) =
            self.eat_one_of(&[("DB", "_BitInt($)"), ("DU", "unsigned _BitInt($)")])
        {
            let bits = self.dimension()?;
            Some(self.form(form, [bits]))
        } else if let Some(form) = self.eat_one_of(&[("Dk", "$ auto"), ("DK", "$ decltype(auto)")])
        {
            let concept = self.name()?.id;
            Some(self.form(form, [concept]))
        } else if self.eat("Dv") {
            self.eat("_");
            let len = self.dimension()?;
            let element = self.any_type()?;
            Some(self.form("$ __vector($)", [element, len]))
        } else {
            let is_qualifier = self.eat_one_of(&[("U", true), ("u", false)])?;
            let name = self.identifier()?;
            let name = self.with_any_arguments(name)?;
            if !is_qualifier {
                return Some(name);
            }
            let inner = self.any_type()?;
            Some(self.form("$ $", [inner, name]))
        }
    }

    pub(super) fn decltype(&mut self) -> Option<Id> {
        self.take(2)?;
        let expression = self.expression()?;
        self.expect("E")?;
        Some(self.form("decltype ($)", [expression]))
    }

    /// A number, an expression or nothing, and then `_`.
    fn dimension(&mut self) -> Option<Id> {
        let len = if self.is_at_digit() || self.is_at("_") {
            let digits = self.digits();
            self.text(digits)
        } else {
            self.expression()?
        };
        self.expect("_")?;
        Some(len)
    }

    /// In the order in which they are printed.
    pub(super) fn qualifiers(&mut self) -> Vec<&'static str> {
        let present = QUALIFIERS.iter().filter(|(code, _)| self.eat(code));
        let mut qualifiers: Vec<_> = present.map(|(_, text)| *text).collect();
        qualifiers.reverse();
        qualifiers
    }

    pub(super) fn reference_qualifier(&mut self) -> Option<Id> {
        let text = self.eat_one_of(&[("R", " &"), ("O", " &&")])?;
        Some(self.text(text))
    }

    fn function_type(&mut self, qualifiers: Vec<&'static str>) -> Option<Id> {
        let mut suffixes = Vec::new();
        while !self.eat("F") {
            suffixes.push(self.function_property()?);
        }
        suffixes.extend(qualifiers.into_iter().map(|text| self.text(text)));
        // It marks `extern "C"`.
        self.eat("Y");
        let result = Some(self.any_type()?);
        let parameters = self.parameters()?;
        suffixes.extend(self.reference_qualifier());
        self.expect("E")?;
        Some(self.add(Node::FunctionType(Signature { result, parameters, suffixes })))
    }

    fn function_property(&mut self) -> Option<Id> {
        match self.take(2)? {
            "Do" => Some(self.text(" noexcept")),
            "Dx" => Some(self.text(" transaction_safe")),
            "DO" => {
                let condition = self.expression()?;
                self.expect("E")?;
                Some(self.form(" noexcept($)", [condition]))
            }
            "Dw" => {
                let types = self.until("E", Self::any_type)?;
                let types = self.add(Node::List(types));
                Some(self.form(" throw($)", [types]))
            }
            _ => None,
        }
    }

    /// The types of a function's parameters. A lone `void` stands for none.
    pub(super) fn parameters(&mut self) -> Option<Id> {
        const ENDS: [&str; 5] = ["E", "RE", "OE", "Q", "."];
        let mut types = Vec::new();
        if !self.eat("v") {
            types.push(self.any_type()?);
            while !self.rest.is_empty() && !ENDS.iter().any(|end| self.is_at(end)) {
                types.push(self.any_type()?);
            }
        }
        Some(self.add(Node::List(types)))
    }
}
