//! From a tree to its text.

use std::mem::{replace, take};

use super::declarator::Declarator;
use super::parser::MAX_DEPTH;
use super::tree::{Id, Node, Signature, Tree};

/// Abbreviations let a short symbol stand for a text of any length. So printing gives up once the
/// texts of all the nodes that it has visited have this many bytes together.
const BUDGET: usize = 16 << 20;

/// The arguments of a function template whose signature is being printed.
struct Scope<'a> {
    arguments: &'a [Id],
    outer: Option<&'a Scope<'a>>,
}

/// What template parameters mean at some place.
#[derive(Clone, Copy, Default)]
struct Context<'a> {
    scope: Option<&'a Scope<'a>>,
    /// The argument of each pack that an expansion has come to.
    pack_index: Option<usize>,
    /// Among a lambda's parameters, they are its `auto`s.
    is_in_lambda: bool,
}

struct Printer<'a> {
    tree: &'a Tree<'a>,
    /// The length of the first pack that the innermost expansion has met.
    pack_len: Option<usize>,
    /// `c++filt` writes `>>` where an empty pack lies between, and else `> >`.
    has_dropped_pack: bool,
    depth: usize,
    budget: usize,
}

pub(super) fn print(tree: &Tree, root: Id) -> Option<String> {
    Printer { tree, pack_len: None, has_dropped_pack: false, depth: 0, budget: BUDGET }
        .text(root, Context::default())
}

impl Printer<'_> {
    fn text(&mut self, id: Id, context: Context) -> Option<String> {
        self.declarator(id, context).map(Declarator::into_text)
    }

    fn declarator(&mut self, id: Id, context: Context) -> Option<Declarator> {
        if self.depth == MAX_DEPTH {
            return None;
        }
        self.depth += 1;
        let declarator = self.of_type(id, context)?;
        self.depth -= 1;
        self.budget = self.budget.checked_sub(declarator.len() + 16)?;
        Some(declarator)
    }

    fn of_type(&mut self, id: Id, context: Context) -> Option<Declarator> {
        Some(match &self.tree[id] {
            Node::Qualified { inner, qualifier } => {
                self.declarator(*inner, context)?.qualified(qualifier)
            }
            Node::Pointer(target) => self.declarator(*target, context)?.pointer(),
            Node::Reference(target, kind) => self.declarator(*target, context)?.reference(*kind),
            Node::MemberPointer { class, member } => {
                let class = self.text(*class, context)?;
                self.declarator(*member, context)?.member_pointer(&class)
            }
            Node::Array { len, element } => {
                let len = self.text(*len, context)?;
                self.declarator(*element, context)?.array(&len)
            }
            Node::FunctionType(signature) => self.signature("", signature, context)?,
            Node::TemplateParameter(index) => self.argument(*index, context)?,
            _ => self.of_name(id, context)?.into(),
        })
    }

    fn of_name(&mut self, id: Id, context: Context) -> Option<String> {
        Some(match &self.tree[id] {
            Node::Identifier(text) | Node::Text(text) => (*text).into(),
            Node::Number(number) => number.to_string(),
            Node::Form(form, nodes) => self.form(form, nodes, context)?,
            Node::List(nodes) | Node::Pack(nodes) => self.items(nodes, context)?.join(", "),
            Node::Scoped { scope, name } | Node::Local { function: scope, name } => {
                self.form("$::$", &[*scope, *name], context)?
            }
            Node::Tagged { name, tag } => self.form("$$", &[*name, *tag], context)?,
            Node::Template { name, arguments } => self.template(*name, arguments, context)?,
            Node::Constructor { class, .. } => self.text(*class, context)?,
            Node::Destructor { class, .. } => self.form("~$", &[*class], context)?,
            Node::Conversion { target } => self.form("operator $", &[*target], context)?,
            Node::Lambda { parameters, number } => {
                let parameters =
                    self.text(*parameters, Context { is_in_lambda: true, ..context })?;
                format!("{{lambda({parameters})#{number}}}")
            }
            Node::Function { name, signature } => self.function(*name, signature, context)?,
            Node::FunctionParameter(number) => format!("{{parm#{number}}}"),
            Node::Expansion(pattern) => self.expansion(*pattern, context)?,
            Node::PackLen(pack) => match self.pack_len_in(*pack, context)? {
                Some(len) => len.to_string(),
                None => self.form("sizeof...($)", &[*pack], context)?,
            },
            _ => return None,
        })
    }

    fn form(&mut self, form: &str, nodes: &[Id], context: Context) -> Option<String> {
        let mut nodes = nodes.iter().copied();
        let mut text = String::new();
        for letter in form.chars() {
            match letter {
                '$' => text += &self.text(nodes.next()?, context)?,
                '@' => text += &self.operand(nodes.next()?, context)?,
                _ => text.push(letter),
            }
        }
        Some(text)
    }

    fn operand(&mut self, id: Id, context: Context) -> Option<String> {
        let text = self.text(id, context)?;
        Some(match self.tree[id] {
            Node::Identifier(_) | Node::Scoped { .. } | Node::FunctionParameter(_) => text,
            Node::Form("{$}" | "${$}", _) => text,
            _ => format!("({text})"),
        })
    }

    /// The texts of a list, without the empty packs at its end.
    fn items(&mut self, nodes: &[Id], context: Context) -> Option<Vec<String>> {
        let texts = nodes.iter().map(|id| self.text(*id, context));
        let mut texts: Vec<String> = texts.collect::<Option<_>>()?;
        while texts.pop_if(|text| text.is_empty()).is_some() {
            self.has_dropped_pack = true;
        }
        Some(texts)
    }

    fn template(&mut self, name: Id, arguments: &[Id], context: Context) -> Option<String> {
        let scope = Scope { arguments, outer: context.scope };
        let name = match self.tree.last_part(name) {
            Node::Conversion { .. } => {
                self.text(name, Context { scope: Some(&scope), ..context })?
            }
            _ => self.text(name, context)?,
        };
        self.has_dropped_pack = false;
        let list = self.items(arguments, context)?.join(", ");
        let is_tight = take(&mut self.has_dropped_pack);
        let open = if name.ends_with('<') { " <" } else { "<" };
        let close = if list.ends_with('>') && !is_tight { " >" } else { ">" };
        Some(format!("{name}{open}{list}{close}"))
    }

    fn function(&mut self, name: Id, signature: &Signature, context: Context) -> Option<String> {
        let text = self.text(name, context)?;
        let Some(arguments) = self.tree.arguments(name) else {
            return self.signature(&text, signature, context).map(Declarator::into_text);
        };
        let scope = Scope { arguments, outer: context.scope };
        let inner = Context { scope: Some(&scope), ..Context::default() };
        self.signature(&text, signature, inner).map(Declarator::into_text)
    }

    fn signature(
        &mut self,
        name: &str,
        signature: &Signature,
        context: Context,
    ) -> Option<Declarator> {
        let mut call = format!("{name}({})", self.text(signature.parameters, context)?);
        for suffix in &signature.suffixes {
            call += &self.text(*suffix, context)?;
        }
        Some(match signature.result {
            Some(result) => self.declarator(result, context)?.returned_by(&call),
            None => call.into(),
        })
    }

    /// What a template parameter stands for.
    fn argument(&mut self, index: usize, context: Context) -> Option<Declarator> {
        if context.is_in_lambda {
            return Some(format!("auto:{}", index + 1).into());
        }
        let scope = context.scope?;
        let mut argument = *scope.arguments.get(index)?;
        if let (Node::Pack(pack), Some(pack_index)) = (&self.tree[argument], context.pack_index) {
            self.pack_len.get_or_insert(pack.len());
            let Some(member) = pack.get(pack_index) else { return Some(String::new().into()) };
            argument = *member;
        }
        self.declarator(argument, Context { scope: scope.outer, ..Context::default() })
    }

    /// The length of the pack in `pattern`, if it has one.
    fn pack_len_in(&mut self, pattern: Id, context: Context) -> Option<Option<usize>> {
        let outer = self.pack_len.take();
        self.text(pattern, Context { pack_index: Some(0), ..context })?;
        Some(replace(&mut self.pack_len, outer))
    }

    fn expansion(&mut self, pattern: Id, context: Context) -> Option<String> {
        let outer = self.pack_len;
        let text = match self.pack_len_in(pattern, context)? {
            None => self.form("@...", &[pattern], context)?,
            Some(len) => {
                let at = |index| self.text(pattern, Context { pack_index: Some(index), ..context });
                (0..len).map(at).collect::<Option<Vec<_>>>()?.join(", ")
            }
        };
        self.pack_len = outer;
        Some(text)
    }
}
