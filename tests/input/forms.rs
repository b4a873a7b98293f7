//! One set of events in every form gives one fit.

use std::io::Write;

use jiff::Timestamp;
use jiff::tz::{TimeZone, offset};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{fit, fit_piped, inspect};

const IDS: [&str; 7] = ["Zoë", "José", "7", "007", "18446744073709551616", "€", "bob"];

/// Starts on the 2nd of a month, so that only late rows tell the day from the month.
fn rows(row: impl Fn(&str, &str, i64) -> String) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(6);
    let mut time = 1_704_153_600;
    let lines = (0..2000).map(|_| {
        time += [0, 7, 300, 2600][random.random_range(0..4)];
        row(IDS[random.random_range(0..IDS.len())], IDS[random.random_range(0..IDS.len())], time) + "\n"
    });
    lines.collect()
}

fn date(seconds: i64, pattern: &str, hours_east: i8) -> String {
    let zoned = Timestamp::from_second(seconds).unwrap().to_zoned_datetime(TimeZone::fixed(offset(hours_east)));
    jiff::fmt::strtime::format(pattern, &zoned).unwrap()
}

fn edges() -> String {
    rows(|a, b, t| format!("{a} {b} {t}"))
}

fn csv() -> String {
    "source,target,time\n".to_owned() + &rows(|a, b, t| format!("{a},{b},{t}"))
}

fn json_lines() -> String {
    rows(|a, b, t| format!(r#"{{"source": "{a}", "target": "{b}", "time": {t}}}"#))
}

fn assert_all_fit_alike<T: AsRef<[u8]>>(flags: &[&str], forms: impl IntoIterator<Item = T>) {
    let expected = fit(edges(), &[]).json();
    assert!(expected["events"].as_u64().unwrap() > 1500);
    for form in forms {
        let (form, outcome) = (form.as_ref(), fit(&form, flags));
        let start = form[..200].escape_ascii();
        assert!(outcome.code == Some(0) && outcome.json() == expected, "{start}\n{}", outcome.stderr);
    }
}

#[test]
fn tables_of_any_layout_fit_alike() {
    let under = |header: &str, rows: String| format!("{header}\n{rows}");
    assert_all_fit_alike(
        &[],
        [
            csv(),
            csv().replace(',', ";"),
            csv().replace(',', "\t"),
            csv().replace(',', "|"),
            csv().replace(',', ", "),
            csv().replace(',', "   "),
            csv().replace('\n', "\n,,\n\n"),
            format!("```\n{}```\n", csv()),
            format!("Messages of 2024,,\nExported by Ann\n\n{}", csv()),
            under("Messages of 2024\nFROM TO TIMESTAMP", edges()),
            under("% sym positive\n# 2000 7 7", edges().replace("\nbob", "\n# note\nbob")),
            under("# time target source", rows(|a, b, t| format!("{t} {b} {a}"))),
            under("Absender;Empfänger;Zeit", rows(|a, b, t| format!("{a};{b};{t},0"))),
            under("0,1,2", rows(|a, b, t| format!("{a},{b},{t}"))),
            under(
                "Text,Dst ID,Amount,Created At,SrcId",
                rows(|a, b, t| format!("\"x, \"\"y\"\"\n#z\",\"{b}\",5,{t},\"{a}\"")),
            ),
            rows(|a, b, t| format!("{t},{a},{b}")),
            rows(|a, b, t| format!("{a} {b}\t1 {t}")),
            rows(|a, b, t| format!("{a}\t{b}\t{t}\t{}\tsome text", t % 3)),
            edges().lines().rev().collect::<Vec<_>>().join("\n"),
        ],
    );
}

#[test]
fn json_of_any_layout_fits_alike() {
    let array = format!("[{}]", json_lines().trim_end().replace('\n', ","));
    let pretty = serde_json::to_string_pretty(&serde_json::from_str::<serde_json::Value>(&array).unwrap()).unwrap();
    let id = |id: &str| {
        if id == "7" || id.len() > 15 { id.to_owned() } else { format!("\"{id}\"").replace('ë', "\\u00eb") }
    };
    assert_all_fit_alike(
        &[],
        [
            json_lines(),
            json_lines().replace(", ", ",\n  "),
            format!("// export\n{pretty}"),
            array,
            rows(|a, b, t| format!(r#"{{"ts":"{t}","x":[{{"y":"}}"}}],"To":[{}],"From":{}}}"#, id(b), id(a))),
            rows(|a, b, t| {
                format!(r#"{{"op":"c","ts_ms":1,"after":{{"src":"{a}","dst":"{b}"}},"source":{{"ts_ms":{t}000}}}}"#)
            }),
        ],
    );
}

#[test]
fn times_of_any_spelling_fit_alike() {
    let spelled = |spell: &dyn Fn(i64) -> String| rows(|a, b, t| format!("{a};{b};{}", spell(t)));
    let numbers =
        [".0", "000", "000000", "000000000", "e0", "000.000"].map(|suffix| spelled(&|t| format!("{t}{suffix}")));
    let patterns =
        ["%FT%TZ", "%F %T", "%d/%m/%Y %T", "%-m/%-d/%y %-I:%M:%S %p", "%d.%m.%Y;%T", "%d-%b-%Y %T", "%Y%m%d%H%M%S"];
    assert_all_fit_alike(&[], numbers.into_iter().chain(patterns.map(|pattern| spelled(&|t| date(t, pattern, 0)))));
    assert_all_fit_alike(
        &[],
        [
            spelled(&|t| date(t, "%FT%T%:z", -7)),
            spelled(&|t| date(t, "%F %T %z", 2)).replace(';', " "),
            "from;to;date;time\n".to_owned() + &spelled(&|t| date(t, "%F;%T", 0)),
        ],
    );
    assert_all_fit_alike(&["--time-zone", "Asia/Tokyo"], [spelled(&|t| date(t, "%F %T", 9))]);
    assert_all_fit_alike(
        &["--time-format", "%Hh%Mm%S day %j of %Y"],
        [spelled(&|t| date(t, "%Hh%Mm%S day %j of %Y", 0))],
    );
    let serials = spelled(&|t| format!("{:.10}", t as f64 / 86_400.0 + 25_569.0));
    fit(&serials, &[]).says(1, &["--time-unit excel"]);
    assert_all_fit_alike(&["--time-unit", "excel"], [serials]);
}

#[test]
fn any_encoding_compression_or_line_end_fits_alike() {
    for text in [csv(), json_lines()] {
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        let gzip = |bytes: &[u8]| {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(bytes).unwrap();
            encoder.finish().unwrap()
        };
        let forms = [
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
            encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
            text.as_bytes().chunks(9999).flat_map(gzip).collect(),
            zstd::encode_all(&utf16(&marked, u16::to_le_bytes)[..], 1).unwrap(),
        ];
        assert_all_fit_alike(&[], &forms);
        let expected = inspect(&text, &[]).json();
        forms.iter().for_each(|form| assert_eq!(inspect(form, &[]).json()["events"], expected["events"]));
        assert_eq!(fit_piped(&forms[7]).json(), fit(edges(), &[]).json());
    }
}

#[test]
fn a_small_time_in_front_is_told_from_a_sorted_source() {
    let time_first: String =
        (0..200).map(|i| format!("{} {} {}\n", 140 + i / 2 * 20, i * 7 % 23, i * 11 % 23)).collect();
    assert_eq!(inspect(time_first, &[]).json()["flags"]["--time-field"], "1");
    let by_source: String = (0..200).map(|i| format!("{} {} {}\n", i / 9, i * 7 % 23, i * 7919 % 1000)).collect();
    assert_eq!(inspect(by_source, &[]).json()["flags"]["--time-field"], "3");
}
