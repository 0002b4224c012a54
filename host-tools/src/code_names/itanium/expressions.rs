//! The grammar of the expressions in template arguments and in `decltype`.

use super::operators::{BINARY, FORMS, Operand, PREFIX};
use super::parser::{Parser, Scopes};
use super::tree::{Id, Node, Purpose};

/// The types whose literals need no cast.
const INTEGERS: &[(&str, &str)] =
    &[("i", "$"), ("j", "$u"), ("l", "$l"), ("m", "$ul"), ("x", "$ll"), ("y", "$ull")];

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Option<Id> {
        self.deeper(|parser| match parser.rest.as_bytes() {
            [b'L', ..] => parser.literal(),
            [b'T', ..] => {
                let parameter = parser.template_parameter()?;
                parser.with_any_arguments(parameter)
            }
            [b'f', b'p', ..] | [b'f', b'L', b'0'..=b'9', ..] => parser.function_parameter(),
            [b'f', b'L' | b'R' | b'r', ..] => parser.fold(),
            [b'0'..=b'9', ..] | [b'o' | b'd', b'n', ..] | [b's', b'r', ..] => {
                parser.unresolved_name()
            }
            [b'n', b'w' | b'a', ..] => parser.allocation(),
            [b'r', b'q' | b'Q', ..] => parser.requirements(),
            _ => parser.operation(),
        })
    }

    fn expressions(&mut self, end: &str) -> Option<Id> {
        let expressions = self.until(end, Self::expression)?;
        Some(self.add(Node::List(expressions)))
    }

    fn operand(&mut self, kind: Operand) -> Option<Id> {
        match kind {
            Operand::Expression => self.expression(),
            Operand::Type => self.any_type(),
            Operand::Expressions => self.expressions("E"),
            Operand::Arguments => {
                let arguments = self.until("E", Self::template_argument)?;
                Some(self.add(Node::List(arguments)))
            }
            Operand::Member if self.is_at("L") || self.is_at("gs") => self.expression(),
            Operand::Member => self.unresolved_name(),
            Operand::Operator => {
                let sign = self.eat_one_of(BINARY)?;
                Some(self.text(sign))
            }
        }
    }

    fn operation(&mut self) -> Option<Id> {
        let node = if let Some(sign) = self.eat_one_of(PREFIX) {
            let mut operand = self.expression()?;
            if let Node::Function { name, signature } = &self.tree[operand]
                && matches!(self.tree[*name], Node::Scoped { .. })
                && signature.suffixes.is_empty()
            {
                operand = *name;
            }
            Node::Form("$@", vec![self.text(sign), operand])
        } else if let Some((form, kinds)) = self.eat_one_of(FORMS) {
            Node::Form(form, kinds.iter().map(|kind| self.operand(*kind)).collect::<Option<_>>()?)
        } else if let Some(sign) = self.eat_one_of(BINARY) {
            Node::Form("@$@", vec![self.expression()?, self.text(sign), self.expression()?])
        } else if self.eat("cl") {
            let mut callee = self.expression()?;
            if let Node::Function { name, .. } = self.tree[callee] {
                callee = name;
            }
            Node::Form("@($)", vec![callee, self.expressions("E")?])
        } else if self.eat("cv") {
            let target = self.any_type()?;
            let operand = if self.eat("_") { self.expressions("E")? } else { self.expression()? };
            Node::Form("($)@", vec![target, operand])
        } else if self.eat("sp") {
            Node::Expansion(self.expression()?)
        } else if self.eat("sZ") {
            Node::PackLen(self.expression()?)
        } else {
            // One of the compiler's own.
            self.expect("u")?;
            Node::Form("$($)", vec![self.identifier()?, self.operand(Operand::Arguments)?])
        };
        Some(self.add(node))
    }

    fn literal(&mut self) -> Option<Id> {
        self.expect("L")?;
        let literal = if self.eat("_Z") || self.eat("Z") {
            self.encoding()?
        } else if let Some(truth) = self.eat_one_of(&[("b0", "false"), ("b1", "true")]) {
            self.text(truth)
        } else if let Some(form) = self.eat_one_of(INTEGERS) {
            let value = self.value();
            self.form(form, [value])
        } else {
            // A floating-point number is given as its bits.
            let form = if matches!(self.peek()?, b'd'..=b'g') { "($)[$]" } else { "($)$" };
            let kind = self.any_type()?;
            if self.eat("E") {
                return Some(kind);
            }
            let value = self.value();
            self.form(form, [kind, value])
        };
        self.expect("E")?;
        Some(literal)
    }

    fn value(&mut self) -> Id {
        let form = if self.eat("n") { "-$" } else { "$" };
        let digits = self.take_while(|letter| letter != 'E');
        let digits = self.text(digits);
        self.form(form, [digits])
    }

    fn function_parameter(&mut self) -> Option<Id> {
        if self.eat("fpT") {
            return Some(self.add(Node::Identifier("this")));
        }
        if self.take(2)? == "fL" {
            self.digits();
            self.expect("p")?;
        }
        self.qualifiers();
        let index = self.index(10)?;
        Some(self.add(Node::FunctionParameter(index + 1)))
    }

    fn fold(&mut self) -> Option<Id> {
        let has_two_operands = self.take(2)? != "fr";
        let sign = self.operand(Operand::Operator)?;
        let first = self.expression()?;
        if !has_two_operands {
            return Some(self.form("(@$...)", [first, sign]));
        }
        let second = self.expression()?;
        Some(self.form("(@$...$@)", [first, sign, sign, second]))
    }

    fn allocation(&mut self) -> Option<Id> {
        self.take(2)?;
        let mut allocation = self.text("new");
        if !self.eat("_") {
            let placement = self.expressions("_")?;
            allocation = self.form("$ ($)", [allocation, placement]);
        }
        let kind = self.any_type()?;
        if self.eat("E") {
            return Some(self.form("$ $", [allocation, kind]));
        }
        let initialiser = if self.eat("pi") { self.expressions("E")? } else { self.expression()? };
        Some(self.form("$ $@", [allocation, kind, initialiser]))
    }

    fn requirements(&mut self) -> Option<Id> {
        let parameters =
            if self.take(2)? == "rQ" { self.until("_", Self::any_type)? } else { vec![] };
        let requirements = self.until("E", Self::requirement)?;
        let lists = [parameters, requirements].map(|list| self.add(Node::List(list)));
        Some(self.form("requires ($) {$}", lists))
    }

    fn requirement(&mut self) -> Option<Id> {
        let (form, subject) = match self.take(1)? {
            "T" => ("typename $", self.any_type()?),
            "Q" => ("requires $", self.expression()?),
            "X" => {
                let expression = self.expression()?;
                (if self.eat("N") { "{$} noexcept" } else { "{$}" }, expression)
            }
            _ => return None,
        };
        let requirement = self.form(form, [subject]);
        if !self.eat("R") {
            return Some(requirement);
        }
        let concept = self.name()?.id;
        Some(self.form("$ -> $", [requirement, concept]))
    }

    /// A name whose meaning depends on template arguments.
    fn unresolved_name(&mut self) -> Option<Id> {
        if !self.eat("sr") {
            return self.unresolved_part(None);
        }
        if self.scopes == Scopes::AsType || !self.is_at_digit() {
            let scope = self.any_type()?;
            return self.unresolved_part(Some(scope));
        }
        let mut scope = None;
        while !self.eat("E") {
            scope = Some(self.unresolved_part(scope)?);
        }
        self.unresolved_part(scope)
    }

    fn unresolved_part(&mut self, scope: Option<Id>) -> Option<Id> {
        if self.eat("dn") {
            let class =
                if self.is_at_digit() { self.unresolved_part(None)? } else { self.any_type()? };
            let name = self.add(Node::Destructor { class, purpose: Purpose::Ordinary });
            return Some(scope.map_or(name, |scope| self.add(Node::Scoped { scope, name })));
        }
        self.eat("on");
        let name = self.name_in(scope)?;
        self.with_any_arguments(name)
    }
}
