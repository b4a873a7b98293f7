//! The secrets that a text names itself: `token=…`, `"api_key": "…"`, `<pin>…`, `--password …` and `Bearer …`.

use std::ops::Range;

use super::sensitive::{LOOK_AHEAD, is_secret_label, is_secret_name, near, run, without_scheme};

/// All of their line is the value, as in an HTTP request.
const WHOLE_LINE_NAMES: [&str; 2] = ["authorization", "cookie"];

/// Where the text has each such value.
pub fn values(text: &str) -> Vec<Range<usize>> {
    let (bytes, mut found, mut at) = (text.as_bytes(), Vec::new(), 0);
    while at < bytes.len() {
        let word = run(&bytes[at..], |byte| byte.is_ascii_alphanumeric());
        let span = value_after(text, at..at + word);
        at = span.as_ref().map_or(at + word.max(1), |span| span.end);
        found.extend(span);
    }
    found
}

/// The value, if a secret's name ends with `word`. Marks alone, as in `password=***`, are none.
pub fn value_after(text: &str, word: Range<usize>) -> Option<Range<usize>> {
    // Every time of day has digits before a colon.
    if !text.as_bytes()[word.clone()].iter().any(u8::is_ascii_alphabetic) {
        return None;
    }
    let value = of_url(text, word.end)
        .or_else(|| of_scheme(text, word.clone()))
        .or_else(|| of_tag(text, word.clone()))
        .or_else(|| of_setting(text, word))?;
    text[value.clone()].contains(char::is_alphanumeric).then_some(value)
}

/// The user and the password after a URL's scheme, which ends at `end`.
fn of_url(text: &str, end: usize) -> Option<Range<usize>> {
    let authority = text[end..].strip_prefix("://")?;
    let (start, user) = (end + 3, run(near(authority), |byte| !byte.is_ascii_whitespace() && !b"/@".contains(&byte)));
    (authority[user..].starts_with('@') && authority[..user].contains(':')).then_some(start..start + user)
}

fn of_scheme(text: &str, word: Range<usize>) -> Option<Range<usize>> {
    let (name, rest) = (&text[word.clone()], text[word.end..].strip_prefix(' ')?);
    let code = || &near(rest)[..run(near(rest), |byte| byte.is_ascii_alphanumeric())];
    let is_encoded = || {
        code().len() >= 8 && code()[1..].iter().any(u8::is_ascii_uppercase) && code().iter().any(u8::is_ascii_lowercase)
    };
    let is_scheme = name == "Bearer"
        || name.eq_ignore_ascii_case("bearer") && code().len() >= 7
        || name.eq_ignore_ascii_case("basic") && (rest.ends_with('=') || is_encoded());
    is_scheme.then(|| word.end + 1..word.end + 1 + bare_length(rest))
}

/// The content of an XML element, which may have a namespace and attributes.
fn of_tag(text: &str, word: Range<usize>) -> Option<Range<usize>> {
    let rest = &text[word.end..];
    if !rest.starts_with(['>', ' ']) {
        return None;
    }
    let start = name_start(text, word.start, b"_-:");
    if !text[..start].ends_with('<') || !is_secret_label(&text[start..word.end]) {
        return None;
    }
    let content = word.end + near(rest).iter().position(|&byte| byte == b'>')? + 1;
    Some(content..content + run(&text.as_bytes()[content..], |byte| byte != b'<'))
}

fn of_setting(text: &str, word: Range<usize>) -> Option<Range<usize>> {
    let (last, rest) = (&text[word.clone()], &text[word.end..]);
    let closing = run(near(rest), |byte| b" \t\"'\\]".contains(&byte));
    let mark = ["=>", "=", ":", "%3D", "%3d"].into_iter().find(|mark| rest[closing..].starts_with(mark));
    if mark.is_none() && !rest.starts_with(' ') {
        return None;
    }
    let name = &text[name_start(text, word.start, b"_-")..word.end];
    let is_secret = || is_secret_name(last) || is_secret_label(name);
    let is_any = |names: &[&str]| names.iter().any(|known| last.eq_ignore_ascii_case(known));
    let after_mark = match mark {
        Some(mark) if is_secret() || (mark == "=" && is_any(&["key", "sig"])) => word.end + closing + mark.len(),
        None if name.starts_with("--") && is_secret() => word.end,
        _ => return None,
    };
    let opening = &text[after_mark..][..run(near(&text[after_mark..]), |byte| b"= \t\"'\\".contains(&byte))];
    let value = without_scheme(&text[after_mark + opening.len()..]);
    let until = |ends: &[u8]| near(value).iter().position(|byte| ends.contains(byte));
    let length = match opening.bytes().last() {
        Some(quote @ (b'"' | b'\'')) if let Some(length) = until(&[quote]) => length,
        _ if mark == Some(":") && is_any(&WHOLE_LINE_NAMES) => {
            run(value.as_bytes(), |byte| !b"\r\n\"'".contains(&byte))
        }
        // In a connection string, a value may have blanks.
        None if let Some(length) = until(b";=&,\n").filter(|&length| value[length..].starts_with(';')) => length,
        _ => bare_length(value),
    };
    let start = text.len() - value.len();
    Some(start..start + value[..length].trim_end_matches('\\').len())
}

/// Where a name begins whose last word begins at `word`, and whose words are joined by any of `marks`.
fn name_start(text: &str, word: usize, marks: &[u8]) -> usize {
    let before = text.as_bytes()[..word].iter().rev().take(LOOK_AHEAD);
    word - before.take_while(|byte| byte.is_ascii_alphanumeric() || marks.contains(byte)).count()
}

fn bare_length(value: &str) -> usize {
    run(value.as_bytes(), |byte| !byte.is_ascii_whitespace() && !b"&;,\"'".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(text: &str) -> Vec<&str> {
        values(text).into_iter().map(|span| &text[span]).collect()
    }

    #[test]
    fn a_value_is_found_however_it_is_named() {
        for text in [
            "Bearer letmein",
            "bearer letmein",
            "password = letmein",
            r#"{"password":"letmein" and"#,
            "--password letmein -v",
            "x-api-key: letmein",
            r#"\"api_key\":\"letmein\""#,
            "Authorization: Token letmein\nHost: a",
            "user[password]=letmein&page=2",
            "password:\tletmein",
            "login%3Fpassword%3Dletmein",
            "'secret' => 'letmein'",
        ] {
            assert_eq!(found(text), ["letmein"], "{text}");
        }
        assert_eq!(found("postgres://admin:letmein@db/x"), ["admin:letmein"]);
        assert_eq!(found("Basic dXNlcjpwYXNz ok"), ["dXNlcjpwYXNz"]);
    }

    #[test]
    fn a_value_may_have_blanks_where_something_else_ends_it() {
        for text in [
            "<a><password>let me in</password></a>",
            r#"<wsse:Password Type="text">let me in</wsse:Password>"#,
            r#"sent "password": "let me in" twice"#,
            "Server=db;Password=let me in;Port=1",
            "Cookie: let me in\r\nHost: a",
        ] {
            assert_eq!(found(text), ["let me in"], "{text}");
        }
    }

    #[test]
    fn any_text_gives_spans_that_are_in_order_and_cut_no_character() {
        let long = "é".repeat(63);
        let parts = [
            "password", "Cookie", "Bearer", "basic", "a", "7", "://", "@", "--", "<", ">", "=", ":", ";", " ", "\"",
            "'", "\\", "%3D", "]", "é", "用", &long,
        ];
        for seed in 0..20_000 {
            let part = |nth: u64| parts[crate::mix::mix(16 * seed + nth) as usize % parts.len()];
            let text: String = (0..seed % 16).map(part).collect();
            for spans in [values(&text), crate::privacy::sensitive::spans(&text)] {
                assert!(spans.iter().all(|span| text.get(span.clone()).is_some_and(|part| !part.is_empty())), "{text}");
                assert!(spans.is_sorted_by(|a, b| a.end <= b.start), "{text}");
            }
        }
    }

    #[test]
    fn what_is_redacted_or_only_spoken_of_is_no_secret() {
        for text in [
            "password=***",
            "SET password = ? WHERE id = ?",
            "'token': '***'",
            "password=, phone=)",
            "my password is old",
        ] {
            assert_eq!(found(text), [""; 0], "{text}");
        }
    }
}
