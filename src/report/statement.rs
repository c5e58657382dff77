//! A problem file in words: its equations and its conditions.

use serde_json::Value;

/// The most entries shown of a list, and the most coordinates for which equations are shown.
const MAX_LISTED: usize = 12;

/// The rows (label, text) that state a problem. `file` must have been read without error.
pub(crate) fn statement(file: &Value) -> Vec<(String, String)> {
    let (model, mut lines) = (&file["model"], Vec::new());
    let equations = equations(model);
    for (key, value) in entries(model) {
        if equations.is_none() || !["state", "drift", "diffusion"].contains(&key) {
            lines.push((format!("model.{key}"), plain_text(value)));
        }
    }
    lines.splice(0..0, equations.into_iter().flatten());
    for table in ["molecule", "initial", "bridge", "observe"] {
        lines.extend(
            entries(&file[table]).map(|(key, value)| (format!("{table}.{key}"), plain_text(value))),
        );
    }
    lines
}

fn entries(table: &Value) -> impl Iterator<Item = (&str, &Value)> {
    table.as_object().into_iter().flatten().map(|(key, value)| (key.as_str(), value))
}

/// The SDE of each coordinate, or `None` if the state is long or a list uses `..` ranges.
fn equations(model: &Value) -> Option<Vec<(String, String)>> {
    let state = model["state"].as_array().filter(|state| state.len() <= MAX_LISTED)?;
    if ["state", "drift", "diffusion"].iter().any(|key| model[key].to_string().contains("..")) {
        return None;
    }
    let equation = |(i, name): (usize, &Value)| {
        let (name, noise) = (plain_text(name), &model["diffusion"]);
        let drift = match &model["drift"] {
            Value::Null => format!("−∂potential/∂{name}"),
            drift => plain_text(drift.get(i).unwrap_or(drift)),
        };
        let sources: Vec<(usize, &Value)> = match noise.get(i).unwrap_or(noise) {
            Value::Array(row) => row.iter().enumerate().collect(),
            diagonal => vec![(i, diagonal)],
        };
        let noise =
            sources.into_iter().map(|(j, entry)| (plain_text(entry), format!("dB{}", j + 1)));
        let terms =
            [(drift, "dt".into())].into_iter().chain(noise).filter(|(factor, _)| factor != "0");
        let terms: Vec<_> =
            terms.map(|(factor, differential)| format!("({factor}) {differential}")).collect();
        (format!("d{name} ="), if terms.is_empty() { "0".into() } else { terms.join(" + ") })
    };
    Some(state.iter().enumerate().map(equation).collect())
}

/// A JSON value as text, without quotes and braces.
pub(crate) fn plain_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(list) => {
            let rest =
                (list.len() > MAX_LISTED).then(|| format!("and {} more", list.len() - MAX_LISTED));
            let shown: Vec<_> = list.iter().take(MAX_LISTED).map(plain_text).chain(rest).collect();
            format!("[{}]", shown.join(", "))
        }
        Value::Object(_) => entries(value)
            .map(|(key, value)| format!("{key} = {}", plain_text(value)))
            .collect::<Vec<_>>()
            .join(", "),
        other => other.to_string(),
    }
}
