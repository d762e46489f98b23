//! Just enough to write JSON.
//!
//! Linking `serde_json` into the library would bring its `PartialEq` impls for numbers into every
//! program that uses unke, where they break type inference that used to work.

pub fn string(text: &str) -> String {
    let escaped = text.chars().map(|letter| match letter {
        '"' | '\\' => format!("\\{letter}"),
        ..' ' => format!("\\u{:04x}", letter as u32),
        _ => letter.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

pub fn array(values: impl Iterator<Item = String>) -> String {
    format!("[{}]", values.collect::<Vec<_>>().join(","))
}

pub fn object(members: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> String {
    let members =
        members.into_iter().map(|(name, value)| format!("{}:{value}", string(name.as_ref())));
    format!("{{{}}}", members.collect::<Vec<_>>().join(","))
}
