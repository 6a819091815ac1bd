//! The core's `named_enum!` declarations as C constants. cbindgen cannot see into a macro, and a
//! second list of the variants would drift from the first.

use crate::Result;
use std::collections::BTreeMap;
use std::path::Path;
use syn::parse::ParseStream;
use syn::{Attribute, Expr, ExprLit, Ident, Item, Lit, LitInt, LitStr, Token};

const WIDTH: usize = 100;

/// The constants of every such enum below `folder`, in order of the enum's name.
pub fn constants(folder: &Path) -> Result<String> {
    let mut found = BTreeMap::new();
    collect(folder, &mut found)?;
    // Only the JSON has these, by name.
    found.remove("RANKOPE_INPUT_KIND");
    Ok(found.into_values().collect())
}

fn collect(path: &Path, found: &mut BTreeMap<String, String>) -> Result<()> {
    if path.is_dir() {
        return path.read_dir()?.try_for_each(|entry| collect(&entry?.path(), found));
    }
    if path.extension().is_some_and(|extension| extension == "rs") {
        for item in syn::parse_file(&std::fs::read_to_string(path)?)?.items {
            if let Item::Macro(item) = item
                && item.mac.path.is_ident("named_enum")
            {
                found.extend([item.mac.parse_body_with(declaration)?]);
            }
        }
    }
    Ok(())
}

/// The prefix of an enum's constants, and their C text.
fn declaration(input: ParseStream<'_>) -> syn::Result<(String, String)> {
    let about = docs(input)?;
    let mut prefix = String::from("RANKOPE");
    for letter in input.parse::<Ident>()?.to_string().chars() {
        prefix.extend(letter.is_uppercase().then_some('_'));
        prefix.push(letter.to_ascii_uppercase());
    }
    let mut text = format!("\n{}\n", comment(&format!("{prefix}_*: {about}")));
    let variants;
    syn::braced!(variants in input);
    while !variants.is_empty() {
        let mut about = docs(&variants)?;
        variants.parse::<Ident>()?;
        variants.parse::<Token![=]>()?;
        let (code, name) = (variants.parse::<LitInt>()?, variants.parse::<LitStr>()?.value());
        if variants.parse::<Option<Token![=>]>>()?.is_some() {
            about = variants.parse::<LitStr>()?.value();
        }
        variants.parse::<Token![,]>()?;
        let name = name.to_uppercase().replace('-', "_");
        text += &format!("{}#define {prefix}_{name} {code}\n", comment(&about));
    }
    Ok((prefix, text))
}

fn docs(input: ParseStream<'_>) -> syn::Result<String> {
    let line = |attribute: &Attribute| match &attribute.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
        _ => None,
    };
    let text: String = input.call(Attribute::parse_outer)?.iter().filter_map(line).collect();
    Ok(text.replace("[`", "`").replace("`]", "`"))
}

fn comment(text: &str) -> String {
    let (mut lines, mut line) = (String::new(), String::from("//"));
    for word in text.split_whitespace() {
        if line.chars().count() + 1 + word.chars().count() > WIDTH {
            lines += &(std::mem::replace(&mut line, "//".into()) + "\n");
        }
        line = line + " " + word;
    }
    lines + &line + "\n"
}
