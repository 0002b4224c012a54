//! The grammar of templates' arguments and parameters.

use std::mem::take;

use super::parser::Parser;
use super::tree::{Id, Node};

impl Parser<'_> {
    /// `name` with the template arguments that come next, if any do.
    pub(super) fn with_any_arguments(&mut self, name: Id) -> Option<Id> {
        if !self.eat("I") {
            return Some(name);
        }
        let class = self.class;
        let was_in_conversion = take(&mut self.is_in_conversion);
        let mut arguments = Vec::new();
        while !self.eat("E") {
            arguments.push(self.template_argument()?);
            self.any_constraint()?;
        }
        self.class = class;
        self.is_in_conversion = was_in_conversion;
        Some(self.add(Node::Template { name, arguments }))
    }

    pub(super) fn template_argument(&mut self) -> Option<Id> {
        while self.is_at_parameter_declaration() {
            self.parameter_declaration()?;
        }
        if self.eat("X") {
            let expression = self.expression()?;
            self.expect("E")?;
            Some(expression)
        } else if self.is_at("L") {
            self.expression()
        } else if self.eat("J") || self.eat("I") {
            let arguments = self.deeper(|parser| parser.until("E", Self::template_argument))?;
            Some(self.add(Node::Pack(arguments)))
        } else {
            self.any_type()
        }
    }

    pub(super) fn template_parameter(&mut self) -> Option<Id> {
        self.expect("T")?;
        if self.eat("L") {
            // It belongs to an inner template, whose arguments the symbol does not have.
            self.index(10)?;
            self.index(10)?;
            return Some(self.text("auto"));
        }
        let index = self.index(10)?;
        Some(self.add(Node::TemplateParameter(index)))
    }

    pub(super) fn is_at_parameter_declaration(&self) -> bool {
        ["Tk", "Tn", "Tp", "Tt", "Ty"].iter().any(|code| self.is_at(code))
    }

    /// Passes over what kind of parameter an argument is for. That is not printed.
    pub(super) fn parameter_declaration(&mut self) -> Option<()> {
        match self.take(2)? {
            "Tk" => self.name().map(drop),
            "Tn" => self.any_type().map(drop),
            "Tp" => self.deeper(Self::parameter_declaration),
            "Tt" => {
                while !self.eat("E") {
                    self.deeper(Self::parameter_declaration)?;
                    self.any_constraint()?;
                }
                Some(())
            }
            "Ty" => Some(()),
            _ => None,
        }
    }

    /// Passes over the `requires` clause of template parameters, if one comes next.
    pub(super) fn any_constraint(&mut self) -> Option<()> {
        if self.eat("Q") {
            self.expression()?;
        }
        Some(())
    }
}
