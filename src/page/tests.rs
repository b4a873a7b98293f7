use super::*;
use crate::event::{Event, SECOND};
use crate::fit::Fitter;
use crate::model::Params;

fn conversation(params: Params, events: i64) -> Snapshot {
    let mut fitter = Fitter::new(params);
    for n in 0..events {
        let (source, target) = if n % 2 == 0 { ("alice", "bob") } else { ("bob", "alice") };
        fitter.push(Event { time: n * 2 * SECOND, source, target });
    }
    fitter.snapshot()
}

#[test]
fn with_no_data_each_section_says_what_it_waits_for() {
    let (snapshot, status) = (conversation(Params::default(), 0), proto::GetStatusResponse::default());
    let page = document(&View { snapshot: &snapshot, status: &status, rates: &[], records: None });
    for words in ["starting", "No events yet", "not yet enough history", "No event has followed", "None is running"] {
        assert!(page.contains(words), "{words}");
    }
    assert!(!page.contains("NaN"));
}

#[test]
fn the_tree_shows_probabilities_and_gaps_but_no_ids_at_every_l_max() {
    for l_max in 2..=8 {
        let snapshot = conversation(Params { l_max, ..Params::default() }, 840);
        let status = proto::GetStatusResponse { ready: true, ..Default::default() };
        let page = fragment(&View { snapshot: &snapshot, status: &status, rates: &[0.0, 2500.0], records: None });
        assert!(page.contains("reply <code>0110</code></h4><p class=\"note\"><b>100%</b> after 2s"), "{page}");
        assert_eq!(page.matches("<li>").count(), usize::from(l_max.min(4)) - 2);
        assert!(page.contains("<b>1,250</b> events a second") && !page.contains("alice"));
    }
}

#[test]
fn warnings_and_drift_are_shown() {
    let snapshot = conversation(Params { window: Some(6000 * SECOND), ..Params::default() }, 4000);
    let page = fragment(&View { snapshot: &snapshot, status: &Default::default(), rates: &[], records: None });
    assert!(page.contains("looks too long") && page.contains("steady"), "{page}");
}

#[test]
fn every_text_from_outside_is_escaped() {
    let hostile = || "\"'></title><blink>&".to_owned();
    let status = proto::GetStatusResponse {
        version: hostile(),
        topic: hostile(),
        problems: vec![hostile()],
        dropped: [(hostile(), 1)].into(),
        malformed: [(hostile(), 1)].into(),
        streams: vec![proto::StreamStatus { description: hostile(), ..Default::default() }],
        ..Default::default()
    };
    let page =
        document(&View { snapshot: &conversation(Params::default(), 3), status: &status, rates: &[], records: None });
    assert!(!page.contains("<blink>"));
    assert_eq!(page.matches("&quot;'&gt;&lt;/title&gt;&lt;blink&gt;&amp;").count(), 7);
}
