//! The options of `#[trace]`, and how an item hands them down to one that has its own.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Attribute, Error, Expr, Ident, Path, Result, Token, parenthesized, parse_quote};

/// The first option of an attribute that an outer `#[trace]` has added.
const INHERITED: &str = "__inherited";

/// `key`, or `key = value`.
pub(crate) struct Argument {
    pub(crate) key: Ident,
    pub(crate) value: Option<Expr>,
}

impl Parse for Argument {
    fn parse(input: ParseStream) -> Result<Self> {
        let key = input.call(Ident::parse_any)?;
        if input.is_empty() || input.peek(Token![,]) {
            return Ok(Self { key, value: None });
        }
        if input.parse::<Token![=]>().is_err() {
            return Err(input.error("expected an argument's name, or `key = expression`"));
        }
        Ok(Self { key, value: Some(input.parse()?) })
    }
}

#[derive(Default)]
pub(crate) struct Options {
    pub(crate) skip: bool,
    pub(crate) category: Option<Expr>,
    pub(crate) arguments: Vec<Argument>,
    library: Option<Path>,
    /// The item has no `#[trace]` of its own, so it is no error if it cannot be traced.
    pub(crate) is_inherited: bool,
}

impl Options {
    pub(crate) fn parse(tokens: TokenStream) -> Result<Self> {
        let (mut options, mut seen) = (Self::default(), Vec::new());
        let parser = syn::meta::parser(|meta| {
            let name = meta.path.get_ident().map(Ident::to_string).unwrap_or_default();
            if seen.contains(&name) {
                return Err(meta.error(format!("`{name}` is given twice")));
            }
            options.set(&name, meta)?;
            seen.push(name);
            Ok(())
        });
        parser.parse2(tokens)?;
        if options.skip && (options.category.is_some() || !options.arguments.is_empty()) {
            let message = "`skip` records nothing, so it takes no `category` or `args`";
            return Err(Error::new(Span::call_site(), message));
        }
        Ok(options)
    }

    fn set(&mut self, name: &str, meta: ParseNestedMeta) -> Result<()> {
        match name {
            "skip" if meta.input.is_empty() || meta.input.peek(Token![,]) => self.skip = true,
            "category" => self.category = Some(meta.value()?.parse()?),
            "crate" => self.library = Some(meta.value()?.parse()?),
            "args" => {
                let list;
                parenthesized!(list in meta.input);
                self.arguments.extend(list.parse_terminated(Argument::parse, Token![,])?);
            }
            INHERITED => self.is_inherited = true,
            _ => {
                let known = "`skip`, `category = CATEGORY`, `args(NAME, ...)` or `crate = PATH`";
                return Err(meta.error(format!("expected {known}")));
            }
        }
        Ok(())
    }

    /// The path of `bxes_encoder`.
    pub(crate) fn library(&self) -> Path {
        self.library.clone().unwrap_or_else(|| parse_quote!(::bxes_encoder))
    }

    /// Those of the items inside this one.
    pub(crate) fn for_inner_items(&self) -> Self {
        let (category, library) = (self.category.clone(), self.library.clone());
        Self { category, library, is_inherited: true, ..Self::default() }
    }

    /// An attribute that gives these to an inner item.
    pub(crate) fn hand_down(&self) -> Attribute {
        let (mark, library) = (Ident::new(INHERITED, Span::call_site()), self.library());
        let category = self.category.as_ref().map(|category| quote!(category = #category));
        parse_quote!(#[#library::trace(#mark, crate = #library, #category)])
    }

    /// Takes such an attribute out of `attributes`, and keeps what these do not say themselves.
    pub(crate) fn inherit(&mut self, attributes: &mut Vec<Attribute>) {
        attributes.retain(|attribute| {
            let tokens = attribute.meta.require_list().map(|list| list.tokens.clone());
            match tokens.and_then(Self::parse) {
                Ok(outer) if outer.is_inherited => {
                    self.category = self.category.take().or(outer.category);
                    self.library = self.library.take().or(outer.library);
                    false
                }
                _ => true,
            }
        });
    }
}
