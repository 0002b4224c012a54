//! The parser's state, and the steps that all of the grammar takes.
//!
//! Each rule returns `None` if the text does not fit it, which ends the whole parse.

use super::tree::{Id, Node, Tree};

/// Rules within rules, and nodes within nodes. It keeps a made-up symbol from overflowing the stack.
pub(super) const MAX_DEPTH: usize = 256;

/// How `A::b` is written in an expression. The text alone does not tell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scopes {
    /// `sr1AE1b`, as the ABI has it.
    Terminated,
    /// `sr1A1b`, as GCC has it.
    AsType,
}

pub(super) struct Parser<'a> {
    pub(super) rest: &'a str,
    pub(super) tree: Tree<'a>,
    pub(super) scopes: Scopes,
    /// What `S_`, `S0_` and so on stand for.
    pub(super) substitutions: Vec<Id>,
    /// The name that a constructor or destructor would have here.
    pub(super) class: Option<Id>,
    /// Template arguments that come next are a conversion operator's, and not its target's.
    pub(super) is_in_conversion: bool,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str, scopes: Scopes) -> Self {
        Self {
            rest: text,
            tree: Tree::default(),
            scopes,
            substitutions: Vec::new(),
            class: None,
            is_in_conversion: false,
            depth: 0,
        }
    }

    pub(super) fn peek(&self) -> Option<u8> {
        self.rest.bytes().next()
    }

    pub(super) fn is_at(&self, code: &str) -> bool {
        self.rest.starts_with(code)
    }

    pub(super) fn is_at_digit(&self) -> bool {
        self.peek().is_some_and(|byte| byte.is_ascii_digit())
    }

    pub(super) fn take(&mut self, len: usize) -> Option<&'a str> {
        let (taken, rest) = self.rest.split_at_checked(len)?;
        self.rest = rest;
        Some(taken)
    }

    pub(super) fn take_while(&mut self, fits: impl Fn(char) -> bool) -> &'a str {
        let len = self.rest.find(|letter| !fits(letter)).unwrap_or(self.rest.len());
        self.take(len).unwrap_or_default()
    }

    /// Passes over `code` if that comes next.
    pub(super) fn eat(&mut self, code: &str) -> bool {
        self.is_at(code) && self.take(code.len()).is_some()
    }

    pub(super) fn expect(&mut self, code: &str) -> Option<()> {
        self.eat(code).then_some(())
    }

    /// Passes over the first of the table's codes that comes next, and returns its meaning.
    pub(super) fn eat_one_of<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        table.iter().find(|(code, _)| self.eat(code)).map(|(_, meaning)| *meaning)
    }

    pub(super) fn digits(&mut self) -> &'a str {
        self.take_while(|letter| letter.is_ascii_digit())
    }

    /// `_` is 0, `0_` is 1, and so on.
    pub(super) fn index(&mut self, radix: u32) -> Option<usize> {
        let digits = self.take_while(|letter| letter.is_digit(radix) && !letter.is_lowercase());
        self.expect("_")?;
        match digits {
            "" => Some(0),
            _ => Some(usize::from(u16::from_str_radix(digits, radix).ok()?) + 1),
        }
    }

    pub(super) fn add(&mut self, node: Node<'a>) -> Id {
        self.tree.add(node)
    }

    pub(super) fn text(&mut self, text: &'a str) -> Id {
        self.add(Node::Text(text))
    }

    pub(super) fn form<const N: usize>(&mut self, form: &'static str, nodes: [Id; N]) -> Id {
        self.add(Node::Form(form, nodes.into()))
    }

    /// Follows `rule` again and again, up to and over `end`.
    pub(super) fn until(
        &mut self,
        end: &str,
        rule: fn(&mut Self) -> Option<Id>,
    ) -> Option<Vec<Id>> {
        let mut nodes = Vec::new();
        while !self.eat(end) {
            nodes.push(rule(self)?);
        }
        Some(nodes)
    }

    /// Follows a rule that may lead back to itself.
    pub(super) fn deeper<T>(&mut self, rule: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        if self.depth == MAX_DEPTH {
            return None;
        }
        self.depth += 1;
        let parsed = rule(self);
        self.depth -= 1;
        parsed
    }
}
