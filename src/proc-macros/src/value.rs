//! `#[derive(Value)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Error, Result};

pub(crate) fn derive(item: TokenStream) -> Result<TokenStream> {
    let DeriveInput { ident: name, generics, data, .. } = syn::parse2(item)?;
    let Data::Enum(data) = data else {
        let message = "only an enum can derive `Value`. Implement `From` for `Value` by hand";
        return Err(Error::new(name.span(), message));
    };
    let variants: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    let texts = variants.iter().map(|variant| variant.unraw().to_string());
    let (parameters, arguments, bounds) = generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::core::convert::From<&#name #arguments> for ::bxes_encoder::Value<'_> #bounds {
            fn from(value: &#name #arguments) -> Self {
                Self::Str(match *value { #(#name::#variants { .. } => #texts,)* })
            }
        }

        #[automatically_derived]
        impl #parameters ::core::convert::From<#name #arguments> for ::bxes_encoder::Value<'_> #bounds {
            fn from(value: #name #arguments) -> Self {
                ::core::convert::From::from(&value)
            }
        }
    })
}
