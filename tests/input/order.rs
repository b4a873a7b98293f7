//! Files longer than a batch, sorted or not.

use super::{fit, fit_piped};

/// Runs of equal times, with their ids out of order, cross every boundary between batches and buffers.
fn lines() -> Vec<String> {
    (0..120_000).map(|i| format!("é{},\"{}\n\",{}\r\n", i * 7 % 101, i * 13 % 97, 1_700_000_000 + i / 7 * 60)).collect()
}

#[test]
fn disorder_found_late_gives_the_fit_of_the_sorted_file_even_from_a_pipe() {
    let mut lines = lines();
    lines.insert(100, "bad row\r\n".to_owned());
    let expected = fit(lines.concat(), &[]).says(0, &["line 201"]).json();
    assert_eq!(expected["events"], 120_000);
    // The first events are kept in case, so only the later disorder has the file read again.
    for place in [110_000, 30_000] {
        lines.swap(place, 119_000);
        assert_eq!(fit(lines.concat(), &[]).json(), expected);
    }
    let mut lines = self::lines();
    lines.rotate_left(1);
    lines.push("bad row".to_owned());
    let piped = fit_piped(lines.concat());
    assert_eq!(piped.says(0, &["1 row skipped", "line 240001"]).json(), expected);
}
