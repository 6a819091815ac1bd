//! What every page has. It needs no other file and runs no script, and `maud` escapes all text.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::values::Remark;

pub(crate) fn page(title: &str, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { main { (content) } }
        }
    };
    page.into_string()
}

pub(crate) fn remarks(remarks: &[Remark], class: &str) -> Markup {
    html! { @for remark in remarks { p class=(class) { code { (remark.code) } " " (remark.message) } } }
}

/// A section that shows only its title until it is opened.
pub(crate) fn fold(class: &str, title: &str, content: Markup) -> Markup {
    html! { details class=(class) { summary { (title) } (content) } }
}
