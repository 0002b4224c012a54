//! Rewriting a function's body, so that it records its calls.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::visit_mut::{self, VisitMut};
use syn::{
    Attribute, Block, Error, FnArg, Ident, Item, PatIdent, ReceiverKind, Result, ReturnType,
    Signature, Stmt, Type, parse_quote,
};

use crate::options::{Argument, Options};

pub(crate) fn trace(
    attributes: &[Attribute],
    signature: &Signature,
    body: &mut Block,
    options: &Options,
) -> Result<()> {
    if let Some(reason) = obstacle(attributes, signature, body) {
        let error = Error::new(signature.ident.span(), format!("`#[trace]` cannot trace {reason}"));
        return if options.is_inherited { Ok(()) } else { Err(error) };
    }
    let library = options.library();
    let default = || parse_quote!(#library::recorder::Category::DEFAULT);
    let category = options.category.clone().unwrap_or_else(default);
    let bindings = bindings(signature);
    let values = values(&options.arguments, &bindings)?;

    // `#[entry]` and `#[interrupt]` look for their `static mut` before all else.
    let first =
        body.stmts.iter().take_while(|it| matches!(it, Stmt::Item(Item::Static(_)))).count();
    if signature.asyncness.is_none() {
        body.stmts.insert(first, parse_quote!(#library::__trace!(call #category, #values);));
        return Ok(());
    }

    // A block drops what it captures in the order of first mention, and a function its last argument first.
    let captures =
        bindings.iter().rev().map(|Binding { name, cfgs, .. }| quote!(#(#cfgs)* let _ = &#name;));
    let output = output_hint(&signature.output);
    let call = Ident::new("call", proc_macro2::Span::mixed_site());
    // Arguments are borrowed inside the block. Outside, the future would keep one more copy of each.
    let start = Some(quote!(#library::__trace!(start #call, #values);));
    let (outside, inside) = if values.is_empty() { (start, None) } else { (None, start) };
    let prelude: Block = parse_quote!({
        #(#captures)*
        #inside
        #output
    });
    body.stmts.splice(first..first, prelude.stmts);
    *body = parse_quote!({
        #library::__trace!(instance #call, #category);
        #outside
        #call.run(async move #body).await
    });
    Ok(())
}

/// What the function is, if that keeps it from being traced.
fn obstacle(attributes: &[Attribute], signature: &Signature, body: &Block) -> Option<&'static str> {
    let has = |name: &str| {
        attributes.iter().any(|it| {
            it.path().segments.last().is_some_and(|last| last.ident == name)
                || it.path().is_ident("unsafe")
                    && it.parse_args::<Ident>().is_ok_and(|it| it == name)
        })
    };
    let is_ours = |statement: &Stmt| matches!(statement, Stmt::Macro(it) if it.mac.path.segments.last().is_some_and(|last| last.ident == "__trace"));
    if signature.constness.is_some() {
        Some("a `const fn`, which may run when there is no recorder yet")
    } else if has("naked") {
        Some("a naked function, which holds only assembly")
    } else if has("pre_init") {
        Some("a function that runs before RAM is set up")
    } else if body.stmts.iter().any(is_ours) {
        Some("a function twice. Inside a traced item, the attribute must have the name `trace`")
    } else {
        None
    }
}

/// A variable that a function's parameters bind.
struct Binding {
    name: Ident,
    cfgs: Vec<Attribute>,
    is_reference: bool,
}

fn bindings(signature: &Signature) -> Vec<Binding> {
    struct Names(Vec<Ident>);

    impl VisitMut for Names {
        fn visit_pat_ident_mut(&mut self, pattern: &mut PatIdent) {
            self.0.push(pattern.ident.clone());
            visit_mut::visit_pat_ident_mut(self, pattern);
        }
    }

    let mut bindings = Vec::new();
    for parameter in &signature.inputs {
        let mut names = Names(Vec::new());
        let (attributes, is_reference) = match parameter {
            FnArg::Receiver(it) => {
                names.0.push(it.self_token.into());
                (&it.attrs, matches!(it.kind, ReceiverKind::Reference(..)))
            }
            FnArg::Typed(it) => {
                names.visit_pat_mut(&mut it.pat.clone());
                (&it.attrs, matches!((&*it.pat, &*it.ty), (syn::Pat::Ident(_), Type::Reference(_))))
            }
        };
        let cfgs: Vec<_> =
            attributes.iter().filter(|it| it.path().is_ident("cfg")).cloned().collect();
        bindings.extend(names.0.into_iter().map(|name| Binding {
            name,
            cfgs: cfgs.clone(),
            is_reference,
        }));
    }
    bindings
}

/// `"key" = value` for each of `arguments`. The function still needs its own, so those are borrowed.
fn values(arguments: &[Argument], bindings: &[Binding]) -> Result<TokenStream> {
    let mut pairs = Vec::new();
    for (index, Argument { key, value }) in arguments.iter().enumerate() {
        if arguments[..index].iter().any(|earlier| earlier.key == *key) {
            return Err(Error::new(key.span(), format!("`{key}` is given twice")));
        }
        let value = match (value, bindings.iter().find(|it| it.name == *key)) {
            (Some(value), _) => value.to_token_stream(),
            (None, Some(Binding { is_reference: true, .. })) => quote!(&*#key),
            (None, Some(_)) => quote!(&#key),
            (None, None) => {
                let message = format!(
                    "the function has no argument `{key}`. For another value, write `{key} = ...`"
                );
                return Err(Error::new(key.span(), message));
            }
        };
        let key = key.unraw().to_string();
        pairs.push(quote!(#key = #value));
    }
    Ok(quote!(#(#pairs),*))
}

/// A `return` that never runs. It gives an async block the function's type, which the real ones may
/// have to be coerced to.
fn output_hint(output: &ReturnType) -> Option<TokenStream> {
    struct Inferred;

    impl VisitMut for Inferred {
        fn visit_type_mut(&mut self, it: &mut Type) {
            match it {
                Type::ImplTrait(_) | Type::Never(_) => *it = parse_quote!(_),
                Type::FnPtr(_) => {}
                _ => visit_mut::visit_type_mut(self, it),
            }
        }
    }

    let ReturnType::Type(_, output) = output else { return None };
    let mut output = output.clone();
    Inferred.visit_type_mut(&mut output);
    let value = Ident::new("output", proc_macro2::Span::mixed_site());
    Some(quote! {
        if let ::core::option::Option::Some(#value) = ::core::option::Option::None::<#output> {
            return #value;
        }
    })
}
