use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::decode::cells::{cells, row_length, unquote};

fn by_csv_core(text: &str) -> Vec<Vec<String>> {
    let (mut reader, mut rest, mut rows) = (csv_core::Reader::new(), text.as_bytes(), vec![Vec::new()]);
    loop {
        let mut cell = [0; 64];
        let (result, read, length) = reader.read_field(rest, &mut cell);
        rest = &rest[read..];
        let csv_core::ReadFieldResult::Field { record_end } = result else { return rows[..rows.len() - 1].to_vec() };
        rows.last_mut().unwrap().push(String::from_utf8(cell[..length].to_vec()).unwrap());
        rows.extend(record_end.then(Vec::new));
    }
}

fn by_us(mut text: &str) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    while !text.is_empty() {
        let (row, rest) = text.split_at(row_length(text, b',', true).unwrap());
        rows.push(cells(row, b',').map(|cell| unquote(cell.unwrap(), b',').into_owned()).collect());
        text = &rest[1..];
    }
    rows
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn valid_csv_splits_as_csv_core_splits_it(rows in prop::collection::vec(prop::collection::vec(r#"[ab\\é]{0,3}|"([a ,\n\\]|""){0,6}""#, 2..5), 1..5)) {
        let text: String = rows.iter().map(|row| row.join(",") + "\n").collect();
        prop_assert_eq!(by_us(&text), by_csv_core(&text));
    }
}

#[test]
fn a_stray_quote_costs_only_its_own_row() {
    for odd in [r#"""hello"""#, r#""say "hi"" there"#, r#""open"#] {
        let row = format!("a,b,1,{odd}");
        // Asking for more text would mean that every row searches the rest of the file.
        assert_eq!(row_length(&format!("{row}\n").repeat(3), b',', false), Some(row.len()), "{odd}");
    }
}
