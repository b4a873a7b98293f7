//! A key of text that holds an id among other text, such as `user-28` or `28:26`.

use super::Sighting;
use crate::event::SECOND;
use crate::layout::{Format, Role, Spelling, TemplateTimes, TimeForm, Value};
use crate::privacy::sensitive;

/// The template that nearly all the keys follow, if they are more than one id.
pub fn template(sightings: &[&Sighting]) -> Option<Format> {
    let first = of_one(sightings[0])?;
    let is_usual = sightings.iter().filter(|sighting| of_one(sighting).as_ref() == Some(&first)).count() * 10
        >= sightings.len() * 9;
    let varies = sightings.iter().any(|sighting| sighting.record.key != sightings[0].record.key);
    let form = TimeForm::exact(Spelling::Rfc3339);
    let times = TemplateTimes { plain: form.clone(), rfc3339: form, shown: SECOND, are_whole: false };
    (is_usual && varies).then(|| Format::Template(first, times.into()))
}

fn of_one(sighting: &Sighting) -> Option<String> {
    let (Value::Text(key), Format::Scalar) = (&sighting.record.key, &sighting.key.as_ref()?.format) else {
        return None;
    };
    let mut template = Some(key.to_string()).filter(|key| !key.contains("{{") && !key.starts_with(['{', '[']))?;
    for role in Role::IDS {
        let Some(id) = sighting.found[role].first_item().as_text().filter(|id| !id.is_empty()) else { continue };
        let is_apart = |&(at, _): &(usize, &str)| {
            let (before, after) = (&template[..at], &template[at + id.len()..]);
            let is_within_word = before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric);
            !(is_within_word || after.starts_with(char::is_numeric) || before.ends_with(char::is_numeric))
        };
        if let Some((at, _)) = template.match_indices(&*id).find(is_apart).filter(|_| *key != id) {
            template.replace_range(at..at + id.len(), &format!("{{{{{}|raw}}}}", role.name()));
        }
    }
    (template.contains("{{") && sensitive::spans(&template).is_empty()).then_some(template)
}
