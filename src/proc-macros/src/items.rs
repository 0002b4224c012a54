//! Finding the functions in an item.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Attribute, Error, ImplItem, Item, ItemMod, Result, TraitItem, parse_quote};

use crate::function;
use crate::options::Options;

pub(crate) fn trace(options: TokenStream, item: TokenStream) -> Result<TokenStream> {
    let (mut options, mut item) = (Options::parse(options)?, syn::parse2::<Item>(item)?);
    let Some(attributes) = attributes_of(&mut item) else {
        let message = "`#[trace]` goes on a function with a body, an `impl` block, a trait or an inline module";
        return Err(Error::new(Span::call_site(), message));
    };
    options.inherit(attributes);
    if options.skip {
        return Ok(item.into_token_stream());
    }
    if let Some(argument) = options.arguments.first().filter(|_| !matches!(item, Item::Fn(_))) {
        return Err(Error::new(argument.key.span(), "`args` goes on a function's own `#[trace]`"));
    }
    let constant = match &item {
        Item::Mod(module) => name_category(module, &mut options),
        _ => None,
    };
    trace_item(&mut item, &options)?;
    Ok(quote!(#constant #item))
}

/// `None` for an item that holds no code to trace.
fn attributes_of(item: &mut Item) -> Option<&mut Vec<Attribute>> {
    match item {
        Item::Fn(function) => Some(&mut function.attrs),
        Item::Impl(block) => Some(&mut block.attrs),
        Item::Trait(block) => Some(&mut block.attrs),
        Item::Mod(module) if module.content.is_some() => Some(&mut module.attrs),
        _ => None,
    }
}

/// The category is written outside of the module, so its functions get it from a constant there.
fn name_category(module: &ItemMod, options: &mut Options) -> Option<TokenStream> {
    let library = options.library();
    let name =
        format_ident!("_BXES_CATEGORY_OF_{}", module.ident.unraw(), span = Span::call_site());
    let category = std::mem::replace(options.category.as_mut()?, parse_quote!(super::#name));
    Some(quote!(const #name: #library::recorder::Category = #category;))
}

fn trace_item(item: &mut Item, options: &Options) -> Result<()> {
    let inner = &options.for_inner_items();
    match item {
        Item::Fn(it) => function::trace(&it.attrs, &it.sig, &mut it.block, options)?,
        Item::Impl(block) => {
            for item in &mut block.items {
                if let ImplItem::Fn(it) = item
                    && !leave_to_own(&mut it.attrs, inner)
                {
                    function::trace(&it.attrs, &it.sig, &mut it.block, inner)?;
                }
            }
        }
        Item::Trait(block) => {
            for item in &mut block.items {
                if let TraitItem::Fn(it) = item
                    && let Some(body) = &mut it.default
                    && !leave_to_own(&mut it.attrs, inner)
                {
                    function::trace(&it.attrs, &it.sig, body, inner)?;
                }
            }
        }
        Item::Mod(ItemMod { content: Some((_, items)), .. }) => {
            for item in items {
                trace_in_module(item, inner)?;
            }
        }
        _ => {}
    }
    Ok(())
}

fn trace_in_module(item: &mut Item, options: &Options) -> Result<()> {
    let is_module = matches!(item, Item::Mod(_));
    let Some(attributes) = attributes_of(item) else { return Ok(()) };
    if leave_to_own(attributes, options) {
        return Ok(());
    }
    if is_module {
        // Its category's constant must wait until its `cfg` is known to hold.
        attributes.insert(0, options.hand_down());
        return Ok(());
    }
    trace_item(item, options)
}

/// If an item may have a `#[trace]` of its own, puts `options` behind that. The compiler then expands
/// whichever of the two comes first once `cfg_attr` is settled, and the own one removes the other.
fn leave_to_own(attributes: &mut Vec<Attribute>, options: &Options) -> bool {
    let own = attributes.iter().rposition(|it| mentions_trace(it.meta.to_token_stream()));
    own.inspect(|own| attributes.insert(own + 1, options.hand_down())).is_some()
}

fn mentions_trace(tokens: TokenStream) -> bool {
    let mut is_in_cfg_attr = false;
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(word) => {
            is_in_cfg_attr = word == "cfg_attr";
            word == "trace"
        }
        TokenTree::Group(group) => is_in_cfg_attr && mentions_trace(group.stream()),
        _ => false,
    })
}
