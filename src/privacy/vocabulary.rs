//! Tells the names of fields from keys that may be data, such as the user in `{"to": {"bob": 1}}`.
//!
//! No look at records can tell the two apart for certain, so a key counts as a name only if it is made of
//! words that are common in names.

use crate::text::words;

const COMMON_WORDS: &str = "
    a account act action actor addr address after agent amount api app application article asset at attributes author b
    balance batch before block body brand browser buyer by call callee caller campaign card cart category change channel
    chat city class click client code comment company connector content context conversation correlation count country
    create created currency customer d data date datetime day db dest destination detail details device domain driver dst
    duration email end endpoint entity epoch error event events followee follower for format from group h hash header
    headers host hostname i id ids in index info instance ip is item items j key kind label lat level line link list
    location log login lon lsn member merchant message meta metadata method micros millis model ms msg n name namespace
    nano nanos no node ns num number object occurred of offset on op operation order org orig origin out owner page
    parent partition parties party path payee payer payload payment phone placed platform player pod port post price
    product project properties quantity query reading reason received receiver receivers recipient recipients record ref
    referrer region repo request resource resp response result room route row s schema score seconds seller sender sensor
    sent seq sequence server service session shop sink site size sku snapshot source span specversion src start state
    status store stream subject t table tag tags target targets tenant text tgt thread time timestamp title to topic
    total trace transaction ts tx type u uid unix update updated uri url us user username users utc uuid v val value
    vendor version visitor when where who whom x y";

pub fn is_of_common_words(name: &str) -> bool {
    let is_common = |word: &str| COMMON_WORDS.split_whitespace().any(|common| common == word);
    // As in `userid`.
    let is_known = |word: &String| is_common(word) || word.strip_suffix("id").is_some_and(is_common);
    name.chars().all(|c| c.is_ascii_alphabetic() || "_- +".contains(c)) && words(name).iter().all(is_known)
}

/// The path, with `*` for each step that may be data.
pub fn without_data(path: &str) -> String {
    // A key may hold dots itself, so whatever follows a hidden step may be a part of it.
    let shown: Vec<&str> = path.split('.').take_while(|step| is_of_common_words(step)).collect();
    let is_whole = shown.len() == path.split('.').count();
    shown.into_iter().chain((!is_whole).then_some("*")).collect::<Vec<_>>().join(".")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_common_words_are_shown() {
        for (path, shown) in [
            ("after.buyer_id", "after.buyer_id"),
            ("payload.createdAt", "payload.createdAt"),
            ("userid", "userid"),
            ("to.bob@corp.example", "to.*"),
            ("to.info@shop.example", "to.*"),
            ("to.alice_smith.count", "to.*"),
            ("user42.time", "*"),
            ("10.0.0.1", "*"),
        ] {
            assert_eq!(without_data(path), shown);
        }
    }
}
