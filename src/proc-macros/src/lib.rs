//! The attribute and the derive of `bxes-encoder`. Use them through its feature `trace`.
//!
//! They only rearrange code. What records is in that crate's hidden macros.

mod function;
mod items;
mod options;
#[cfg(test)]
mod tests;
mod value;

use proc_macro::TokenStream;

/// Records each call of a function, or of each function in an `impl` block, a trait or an inline
/// module.
///
/// | Option | Meaning |
/// |---|---|
/// | `skip` | Leaves this item out of the one around it |
/// | `category = BUS` | The calls' `Category` |
/// | `args(channel, len = bytes.len())` | Attributes of a function's `start`: arguments, or any expressions |
/// | `crate = tracer` | The path of `bxes_encoder`, where it has another |
///
/// Put it above other attribute macros, such as `#[entry]` or `#[embassy_executor::task]`.
#[proc_macro_attribute]
pub fn trace(options: TokenStream, item: TokenStream) -> TokenStream {
    items::trace(options.into(), item.clone().into()).map_or_else(
        // With the item still there, the error is the only one.
        |error| TokenStream::from_iter([error.into_compile_error().into(), item]),
        TokenStream::from,
    )
}

/// Makes an enum a value: the name of its variant, without its fields and without `core::fmt`.
#[proc_macro_derive(Value)]
pub fn derive_value(item: TokenStream) -> TokenStream {
    value::derive(item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
