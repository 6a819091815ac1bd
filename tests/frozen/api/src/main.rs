//! Prints each public item, field, variant and trait implementation on a line.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let json = std::env::args().nth(1).ok_or("give the path of rustdoc's JSON")?;
    let api = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build()?;
    // These come and go with the compiler, and stable Rust cannot name them.
    let unstable = ["::Freeze for", "::UnsafeUnpin for", "::StructuralPartialEq for"];
    for line in api.items().map(ToString::to_string) {
        // To gain a trait that a type lacks breaks no one.
        if !line.contains(" !core::") && !unstable.iter().any(|name| line.contains(name)) {
            println!("{line}");
        }
    }
    Ok(())
}
