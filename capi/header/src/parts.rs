//! Puts what a ranking server needs at the top of the header, and all else after it.

use std::collections::BTreeSet;

use crate::Result;

/// In the order in which a server meets them.
const SERVING: [&str; 19] = [
    "rankope_model_check",
    "rankope_model_column",
    "rankope_options_init",
    "rankope_accumulator_size",
    "rankope_accumulator_init",
    "rankope_accumulator_observe_workspace_size",
    "rankope_key",
    "rankope_column_set_number",
    "rankope_column_set_text",
    "rankope_accumulator_serve",
    "rankope_accumulator_click",
    "rankope_accumulator_earn",
    "rankope_accumulator_observe",
    "rankope_accumulator_seal",
    "rankope_accumulator_check",
    "rankope_accumulator_merge",
    "rankope_accumulator_set_intervals",
    "rankope_accumulator_json",
    "rankope_accumulator_prometheus",
];
/// The constants that a server passes or tests, by how their names start.
const CONSTANTS: [&str; 5] =
    ["RANKOPE_VERSION", "RANKOPE_OK", "RANKOPE_ERROR_", "RANKOPE_POLICY_", "RANKOPE_TOKEN_"];
const OPEN: &str = "#ifdef __cplusplus\nextern \"C\" {\n#endif // __cplusplus\n";
const CLOSE: &str = "#ifdef __cplusplus\n}  // extern \"C\"\n#endif  // __cplusplus\n";

/// The names in a declaration, without those in its comments.
fn names(item: &str) -> impl DoubleEndedIterator<Item = &str> {
    let code = item.lines().filter(|line| !line.trim_start().starts_with("//"));
    let words =
        code.flat_map(|line| line.split(|own: char| !own.is_ascii_alphanumeric() && own != '_'));
    words.filter(|word| word.to_ascii_lowercase().starts_with("rankope_"))
}

/// The name that a constant or a type declares: a struct's stands last, and any other's first.
fn declared(item: &str) -> Option<&str> {
    if item.contains("typedef struct") { names(item).next_back() } else { names(item).next() }
}

fn items(text: &str) -> Vec<&str> {
    text.split("\n\n").map(|item| item.trim_matches('\n')).filter(|item| !item.is_empty()).collect()
}

/// `header` is as cbindgen wrote it.
pub fn arrange(header: &str) -> Result<String> {
    let unknown = "cbindgen's header has another form";
    let (top, rest) =
        header.split_at(header.find("// The version of this header.").ok_or(unknown)?);
    let (declarations, rest) = rest.split_once(OPEN).ok_or(unknown)?;
    let (functions, end) = rest.split_once(CLOSE).ok_or(unknown)?;
    let (declarations, mut later_functions) = (items(declarations), items(functions));
    let mut first_functions = Vec::new();
    for name in SERVING {
        let at = later_functions.iter().position(|item| names(item).any(|own| own == name));
        first_functions.push(later_functions.remove(at.ok_or(format!("there is no {name}"))?));
    }
    // A declaration comes after all that it needs, so one pass from the end finds them.
    let mut needed: BTreeSet<_> = first_functions.iter().flat_map(|item| names(item)).collect();
    let (mut first, mut later) = (Vec::new(), Vec::new());
    for item in declarations.into_iter().rev() {
        if declared(item).is_some_and(|name| {
            needed.contains(name) || CONSTANTS.iter().any(|start| name.starts_with(start))
        }) {
            needed.extend(names(item));
            first.insert(0, item);
        } else {
            later.insert(0, item);
        }
    }
    let part = |title: &str, declarations: &[&str], functions: &[&str]| {
        format!(
            "// ======== {title} ========\n\n{}\n\n{OPEN}\n{}\n\n{CLOSE}",
            declarations.join("\n\n"),
            functions.join("\n\n")
        )
    };
    Ok(format!(
        "{top}{}\n{}{end}",
        part("Part 1: in a ranking server", &first, &first_functions),
        part("Part 2: everything else", &later, &later_functions)
    ))
}
