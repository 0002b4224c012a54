//! What a symbol is parsed into.

use std::ops::Index;

/// A node. Several others may refer to it, since a symbol abbreviates what it repeats.
#[derive(Clone, Copy)]
pub(super) struct Id(usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reference {
    Lvalue,
    Rvalue,
}

/// Which of the functions that are made from one constructor or destructor. They have one name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// For a whole object. All other functions count as this too.
    Ordinary,
    /// For the part of an object that is its base class.
    ForBase,
    /// It also frees the object.
    Deleting,
}

#[derive(Clone)]
pub(super) struct Signature {
    pub(super) result: Option<Id>,
    pub(super) parameters: Id,
    /// What follows the parameters, such as ` const`.
    pub(super) suffixes: Vec<Id>,
}

#[derive(Clone)]
pub(super) enum Node<'a> {
    Identifier(&'a str),
    Text(&'a str),
    Number(usize),
    /// Text in which each `$` stands for the next node. `@` does too, and puts it in parentheses
    /// unless it is a name.
    Form(&'static str, Vec<Id>),
    /// Nodes with commas between.
    List(Vec<Id>),

    Scoped {
        scope: Id,
        name: Id,
    },
    /// An entity inside a function.
    Local {
        function: Id,
        name: Id,
    },
    Tagged {
        name: Id,
        tag: Id,
    },
    Template {
        name: Id,
        arguments: Vec<Id>,
    },
    Constructor {
        class: Id,
        purpose: Purpose,
    },
    Destructor {
        class: Id,
        purpose: Purpose,
    },
    Conversion {
        target: Id,
    },
    Lambda {
        parameters: Id,
        number: usize,
    },
    Function {
        name: Id,
        signature: Signature,
    },

    Qualified {
        inner: Id,
        qualifier: &'static str,
    },
    Pointer(Id),
    Reference(Id, Reference),
    MemberPointer {
        class: Id,
        member: Id,
    },
    Array {
        len: Id,
        element: Id,
    },
    FunctionType(Signature),

    /// Stands for an argument of the function template in whose signature it is printed.
    TemplateParameter(usize),
    /// From 1.
    FunctionParameter(usize),
    /// The arguments of a variadic parameter.
    Pack(Vec<Id>),
    /// A pattern that is repeated for each argument of the pack in it.
    Expansion(Id),
    /// `sizeof...`
    PackLen(Id),
}

#[derive(Default)]
pub(super) struct Tree<'a>(Vec<Node<'a>>);

impl<'a> Tree<'a> {
    pub(super) fn add(&mut self, node: Node<'a>) -> Id {
        self.0.push(node);
        Id(self.0.len() - 1)
    }

    /// The last part of a name, without its scopes, tags and template arguments.
    pub(super) fn last_part(&self, mut id: Id) -> &Node<'a> {
        while let Node::Scoped { name, .. }
        | Node::Local { name, .. }
        | Node::Tagged { name, .. }
        | Node::Template { name, .. } = self[id]
        {
            id = name;
        }
        &self[id]
    }

    pub(super) fn purpose(&self, symbol: Id) -> Purpose {
        let Node::Function { name, .. } = self[symbol] else { return Purpose::Ordinary };
        match self.last_part(name) {
            Node::Constructor { purpose, .. } | Node::Destructor { purpose, .. } => *purpose,
            _ => Purpose::Ordinary,
        }
    }

    /// The template arguments with which a name ends.
    pub(super) fn arguments(&self, mut id: Id) -> Option<&[Id]> {
        loop {
            match &self[id] {
                Node::Local { name, .. } => id = *name,
                Node::Template { arguments, .. } => return Some(arguments),
                _ => return None,
            }
        }
    }
}

impl<'a> Index<Id> for Tree<'a> {
    type Output = Node<'a>;

    fn index(&self, id: Id) -> &Node<'a> {
        &self.0[id.0]
    }
}
