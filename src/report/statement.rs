//! A problem file in words: its equations and its conditions.

use serde_json::Value;

/// Longer lists are cut short, and a model with more coordinates is shown as its keys.
const LISTED: usize = 12;

/// Labelled lines, from a problem file that has been read without error.
pub(crate) fn statement(file: &Value) -> Vec<(String, String)> {
    let (model, mut lines) = (&file["model"], Vec::new());
    let equations = equations(model);
    for (key, value) in entries(model) {
        if equations.is_none() || !["state", "drift", "diffusion"].contains(&key) {
            lines.push((format!("model.{key}"), plain(value)));
        }
    }
    lines.splice(0..0, equations.into_iter().flatten());
    for table in ["molecule", "initial", "bridge", "observe"] {
        lines.extend(
            entries(&file[table]).map(|(key, value)| (format!("{table}.{key}"), plain(value))),
        );
    }
    lines
}

fn entries(table: &Value) -> impl Iterator<Item = (&str, &Value)> {
    table.as_object().into_iter().flatten().map(|(key, value)| (key.as_str(), value))
}

/// One for each coordinate, unless some list is long or is written in short.
fn equations(model: &Value) -> Option<Vec<(String, String)>> {
    let state = model["state"].as_array().filter(|state| state.len() <= LISTED)?;
    if ["state", "drift", "diffusion"].iter().any(|key| model[key].to_string().contains("..")) {
        return None;
    }
    let equation = |(i, name): (usize, &Value)| {
        let (name, noise) = (plain(name), &model["diffusion"]);
        let drift = match &model["drift"] {
            Value::Null => format!("−∂potential/∂{name}"),
            drift => plain(drift.get(i).unwrap_or(drift)),
        };
        let sources: Vec<(usize, &Value)> = match noise.get(i).unwrap_or(noise) {
            Value::Array(row) => row.iter().enumerate().collect(),
            own => vec![(i, own)],
        };
        let noise = sources.into_iter().map(|(j, entry)| (plain(entry), format!("dB{}", j + 1)));
        let terms = [(drift, "dt".into())].into_iter().chain(noise).filter(|term| term.0 != "0");
        let terms: Vec<_> =
            terms.map(|(factor, differential)| format!("({factor}) {differential}")).collect();
        (format!("d{name} ="), if terms.is_empty() { "0".into() } else { terms.join(" + ") })
    };
    Some(state.iter().enumerate().map(equation).collect())
}

/// A value without JSON's quotes and braces.
pub(crate) fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(all) => {
            let rest = (all.len() > LISTED).then(|| format!("and {} more", all.len() - LISTED));
            format!(
                "[{}]",
                all.iter().take(LISTED).map(plain).chain(rest).collect::<Vec<_>>().join(", ")
            )
        }
        Value::Object(_) => entries(value)
            .map(|(key, value)| format!("{key} = {}", plain(value)))
            .collect::<Vec<_>>()
            .join(", "),
        other => other.to_string(),
    }
}
