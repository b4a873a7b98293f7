//! Files of every released format must go on opening, whole.

use std::fs;
use std::path::Path;

use super::*;
use crate::event::{DAY, EventBatch, MINUTE, SECOND};
use crate::model::{Model, Params};
use crate::order::{self, Orderer};

const PARAMS: Params = Params {
    l_max: 4,
    delta: MINUTE,
    window: Some(4 * MINUTE),
    bipartite: false,
    no_target: false,
    sampling: crate::model::Sampling::All,
};
const ORDER: order::Settings = order::Settings { lateness: 5 * SECOND, max_jump: DAY, idle_after: Duration::ZERO };

/// The stored checkpoint had read this many. Its last three were still on probation.
const READ_BY_CHECKPOINT: usize = 603;
const ALL: usize = 700;

fn events(range: std::ops::Range<usize>) -> EventBatch {
    let mut batch = EventBatch::default();
    for n in range {
        let time = (n * 2 / 3 + n / 600 * 70) as Nanos * SECOND;
        let (source, target) = (format!("ü{}", n * n % 23), format!("ü{}", n * 7 % 19));
        batch.push(crate::Event { time, source: &source, target: &target });
    }
    batch
}

fn model_of_all() -> Model {
    let (mut fitter, mut all) = (Fitter::new(PARAMS), events(0..ALL));
    all.sort();
    fitter.extend(all.iter());
    fitter.model()
}

/// The stored sample. One for a new version is made by `make` on the first run, to be committed.
fn sample(name: &str, make: impl FnOnce(&mut Vec<u8>) -> io::Result<()>) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name);
    fs::read(&path).unwrap_or_else(|_| {
        let mut bytes = Vec::new();
        make(&mut bytes).and_then(|()| fs::write(&path, bytes)).unwrap();
        panic!("{name} was missing and has been written; commit it only if its version is new");
    })
}

fn checkpoint_v1() -> Vec<u8> {
    checkpoint("checkpoint-v1")
}

/// One with a key, a header, a schema and every kind of field.
fn layout() -> Arc<Layout> {
    Layout::from_json(str::from_utf8(&sample("layout-v1.json", |_| Ok(()))).unwrap()).unwrap().into()
}

fn sample_of_records() -> Sample {
    let (mut sample, headers) = (Sample::new(PARAMS.window, FULL_BYTES), vec![("name", "value")]);
    let record =
        crate::layout::RawRecord { key: Some(b"key"), headers: &headers, payload: Some(b"{}"), timestamp: None };
    events(0..20).iter().for_each(|event| sample.offer(0, &record, [event].into_iter()));
    sample
}

fn checkpoint(name: &str) -> Vec<u8> {
    sample(name, |out| {
        let (mut fitter, mut orderer) =
            (Fitter::new(PARAMS), Orderer::new(ORDER, OrderState::default(), Duration::ZERO));
        orderer.push(0, events(0..READ_BY_CHECKPOINT), Duration::ZERO);
        fitter.extend(orderer.release(Duration::ZERO, Nanos::MAX).iter());
        let last = Some(Fingerprint { offset: 609, timestamp: Some(SECOND), bytes: 40 });
        let mut reading = ReadState {
            origin: Some(Origin { cluster_id: "cluster".to_owned(), topic: "topic".to_owned(), partitions: 1 }),
            positions: [(0, Position { next: 610, last, is_new: false })].into(),
            records: 604,
            events: 605,
            skipped: 6,
            dropped: Dropped::default(),
            decisions: [("name".to_owned(), "value".to_owned())].into(),
            layout: Some(layout()),
            sample: Some(sample_of_records()),
            order: orderer.state().clone(),
        };
        reading.dropped.add(crate::dropped::Cause::Empty, 2);
        write(out, &fitter.freeze(), &reading, PseudonymKey([7; 16]))
    })
}

fn open(bytes: &[u8]) -> Unchecked {
    decode(ENVELOPE.open(bytes).unwrap()).and_then(Unchecked::from_stored).unwrap()
}

#[test]
fn a_version_1_checkpoint_opens_and_fitting_goes_on_exactly() {
    assert_goes_on_exactly(&checkpoint_v1());
    assert!(open(&checkpoint_v1()).is_of_first_release);
}

#[test]
fn a_version_2_checkpoint_opens_with_its_layout_and_sample() {
    let bytes = checkpoint("checkpoint-v2");
    assert_eq!(assert_goes_on_exactly(&bytes), model_of_all());
    let opened = open(&bytes);
    let [stored, made] =
        [opened.reading.sample.as_ref().unwrap(), &sample_of_records()].map(|sample| sample.select(0..=DAY).uniform);
    assert_eq!((stored.len(), stored), (20, made));
    assert_eq!((opened.reading.layout, opened.is_of_first_release), (Some(layout()), false));
}

#[test]
fn a_fit_with_no_target_is_restored_as_one() {
    let (params, mut bytes) = (PARAMS.with_no_target(true), Vec::new());
    write(&mut bytes, &Fitter::new(params).freeze(), &ReadState::default(), PseudonymKey([7; 16])).unwrap();
    assert_eq!(open(&bytes).fit.params, params);
}

#[test]
fn a_version_1_checkpoint_loses_nothing_by_being_written_again() {
    let (Unchecked { fit, reading, pseudonym_key, .. }, mut again) = (open(&checkpoint_v1()), Vec::new());
    write(&mut again, &fit, &reading, pseudonym_key).unwrap();
    assert_goes_on_exactly(&again);
}

#[test]
fn the_types_of_version_1_give_back_its_very_bytes() {
    let bytes = checkpoint_v1();
    let body = ENVELOPE.open(&bytes).unwrap().bytes;
    let stored: v1::Checkpoint = postcard::from_bytes(body).unwrap();
    assert_eq!(postcard::to_stdvec(&stored).unwrap(), body);
}

fn assert_goes_on_exactly(checkpoint: &[u8]) -> Model {
    let Checkpoint { mut fitter, reading, pseudonym_key, .. } = revive(open(checkpoint)).unwrap();
    assert_eq!((reading.records, reading.events, reading.skipped, reading.dropped.total()), (604, 605, 6, 2));
    assert_eq!(
        (reading.positions[&0].next, reading.positions[&0].last.unwrap().bytes, pseudonym_key.0),
        (610, 40, [7; 16])
    );
    assert_eq!((reading.origin.unwrap().topic.as_str(), reading.decisions["name"].as_str()), ("topic", "value"));

    let mut orderer = Orderer::new(ORDER, reading.order, Duration::ZERO);
    assert!(orderer.waiting() > 3);
    orderer.push(0, events(READ_BY_CHECKPOINT..ALL), Duration::ZERO);
    orderer.set_read_to_end(0, Some(Duration::ZERO));
    fitter.extend(orderer.release(Duration::ZERO, Nanos::MAX).iter());
    let model = fitter.model();
    assert_eq!(without_slices(&model), without_slices(&model_of_all()));
    model
}

/// As the first release made it.
fn without_slices(model: &Model) -> Model {
    let part = crate::model::Part { slices: None, ..(*model.parts[0]).clone() };
    Model { parts: vec![part.into()], ..model.clone() }
}

#[test]
fn a_version_1_checkpoint_gives_slices_once_its_events_have_left_the_window() {
    let mut fitter = revive(open(&checkpoint_v1())).unwrap().fitter;
    let model = fitter.model();
    assert_eq!(model.parts[0].slices, None);
    assert_eq!(generated(&model), model.tally().events);
    let later = events(0..ALL);
    fitter.extend(later.iter().map(|event| crate::Event { time: event.time + DAY, ..event }));
    assert!(fitter.model().parts[0].slices.is_some());
}

fn generated(model: &Model) -> u64 {
    crate::generate::Generator::new(model, &Default::default()).unwrap().count() as u64
}

#[test]
fn a_model_opens_with_its_slices() {
    let (model, mut again) =
        (Model::from_bytes(&sample("model-v1-slices", |out| model_of_all().write_to(out))).unwrap(), Vec::new());
    assert!(model.parts[0].slices.as_ref().unwrap().slices.len() > 5);
    assert_eq!(without_slices(&model), without_slices(&model_of_all()));
    assert_eq!(generated(&model), model.tally().events);
    model.write_to(&mut again).unwrap();
    assert_eq!(Model::from_bytes(&again).unwrap(), model);
}

#[test]
fn a_version_1_model_opens_whole() {
    let bytes = sample("model-v1", |out| model_of_all().write_to(out));
    assert_eq!(Model::from_bytes(&bytes).unwrap(), without_slices(&model_of_all()));
}

#[test]
fn a_model_opens_with_its_layout() {
    let model = Model { layout: Some(layout()), ..without_slices(&model_of_all()) };
    assert_eq!(Model::from_bytes(&sample("model-v1-layout", |out| model.write_to(out))).unwrap(), model);
}

#[test]
fn a_model_opens_with_its_records() {
    let bytes = sample("model-v1-records", |out| {
        let mut file = tempfile::NamedTempFile::new()?;
        for event in events(0..300).iter() {
            io::Write::write_all(&mut file, &[crate::simulate::chat_message(event), b"\n".to_vec()].concat())?;
        }
        let (mut all, records) = (EventBatch::default(), Some(Sample::new(None, FULL_BYTES)));
        let found = crate::input::file::read_into(file.path(), &Default::default(), &mut all, records).unwrap();
        let mut fitter = Fitter::new(Params { window: None, ..PARAMS });
        fitter.extend(all.iter());
        let mut model = Model { layout: found.layout.clone(), ..fitter.model() };
        model.learn_records(&found.sample.unwrap(), &Default::default()).unwrap();
        model.write_to(out)
    });
    let (model, mut again) = (Model::from_bytes(&bytes).unwrap(), Vec::new());
    model.write_to(&mut again).unwrap();
    assert_eq!(Model::from_bytes(&again).unwrap(), model);
    let record: serde_json::Value = serde_json::from_slice(&model.example_record().unwrap().value).unwrap();
    assert!(["ios", "android", "web"].contains(&record["device"]["os"].as_str().unwrap()));
    assert!(record["email"].as_str().unwrap().ends_with("@example.com"));
}

#[test]
fn a_model_opens_with_the_outlines_of_its_records() {
    use crate::fuzzing::records::{mails, model_of};
    let bytes = sample("model-v1-outlines", |out| model_of(&mails(90), &Default::default()).unwrap().write_to(out));
    let model = Model::from_bytes(&bytes).unwrap();
    let recipe = model.parts[0].recipe.as_ref().unwrap();
    assert!(recipe.shape_field > 0 && !recipe.extras.repeats_by_class.is_empty());
    let record: serde_json::Value = serde_json::from_slice(&model.example_record().unwrap().value).unwrap();
    assert!(record["url"].as_str().unwrap().contains(record["from"].as_str().unwrap()));
}

#[test]
fn a_model_opens_with_its_item_numbers_hex_letters_and_stand_ins() {
    let model = Model::from_bytes(&sample("model-v1-item-numbers", |_| Ok(()))).unwrap();
    let forms = model.parts[0].recipe.as_ref().unwrap().fields.iter().flat_map(|field| &field.forms);
    let stored = serde_json::to_string(&Vec::from_iter(forms)).unwrap();
    for name in ["item_number", "lower_hex_letters", "upper_hex_letters", "seed"] {
        assert!(stored.contains(name), "{name}");
    }
    let record: serde_json::Value = serde_json::from_slice(&model.example_record().unwrap().value).unwrap();
    assert_eq!(record["lines"][0]["id"], format!("{}-01", record["order"].as_str().unwrap()));
}

fn sampled_fitter() -> Fitter {
    let params = Params { sampling: crate::model::Sampling::OneIn(2), ..PARAMS };
    let (mut fitter, mut all) = (Fitter::with_early_sieve(params, 7), events(0..ALL));
    all.sort();
    fitter.extend(all.iter());
    fitter
}

#[test]
fn a_sampled_checkpoint_and_model_open_whole() {
    let (model, key) = (sampled_fitter().model(), PseudonymKey([7; 16]));
    assert!(!model.parts[0].replicas.as_ref().unwrap().heavy.is_empty());
    let bytes =
        sample("checkpoint-v2-sampled", |out| write(out, &sampled_fitter().freeze(), &ReadState::default(), key));
    assert_eq!(revive(open(&bytes)).unwrap().fitter.model(), model);
    assert_eq!(Model::from_bytes(&sample("model-v1-sampled", |out| model.write_to(out))).unwrap(), model);
}
