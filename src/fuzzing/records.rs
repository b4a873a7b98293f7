//! The targets that learn whole records, and that draw them from a recipe.

use std::io::Cursor;
use std::sync::{Arc, LazyLock};

use super::options;
use crate::detect::flags::{InputOptions, OutputOptions};
use crate::event::EventBatch;
use crate::fit::Fitter;
use crate::generate::{Options, Stream};
use crate::input::bytes::Input;
use crate::input::file::EventFile;
use crate::layout::Format;
use crate::model::{Model, Params};
use crate::output::{self, Destination, Events, Writer};
use crate::privacy::Refusal;
use crate::records::holdings::Holdings;
use crate::records::sample::{FULL_BYTES, Sample};
use crate::records::{Recipe, describe};

const RECORDS_DRAWN: usize = 100;

static MODEL: LazyLock<Model> =
    LazyLock::new(|| model_of(&mails(40), &InputOptions::default()).expect("the seed can be learned"));

/// JSON lines with lists of targets, a map, a counter, a unique text, prose, another time and nodes in other fields.
pub(crate) fn mails(count: u64) -> Vec<u8> {
    let mail = |n: u64| {
        let (from, time) = (format!("team{}/user{}", n / 3 % 4, n / 3), 1_700_000_000 + 7 * n);
        let to: Vec<_> = (0..=n % 3).map(|nth| format!("list{}", (n + nth) % 7)).collect();
        let mut mail = serde_json::json!({
            "from": from, "to": to, "time": time, "n": 50 + n, "id": format!("m{:x}", crate::mix::mix(n + 1)),
            "url": format!("https://example.com/{from}?q=\"é\""), "read_at": time + n % 4 * 60, "cc": format!("list{}", n % 5),
            "text": format!("see you at {} or so", n % 9), "seen": {format!("k{}", n % 11): n.is_multiple_of(2)}, "cost": n as f64 / 4.0,
        });
        if n.is_multiple_of(5) {
            mail["thread"] =
                serde_json::json!([{"depth": n % 3}, (n % 4 > 1).then_some(n), (n % 7 > 2).then_some("re")]);
        }
        format!("{mail}\n")
    };
    (0..count).map(mail).collect::<String>().into()
}

pub(crate) fn model_of(content: &[u8], options: &InputOptions) -> Option<Model> {
    let mut file = EventFile::new(Input::piped(Cursor::new(content.to_vec())), options).ok()?;
    let (mut events, params) = (EventBatch::default(), Params::default());
    let mut fitter = Fitter::new(params);
    file.sample = Some(Sample::new(params.window, FULL_BYTES));
    file.read_into(&mut events).ok()?;
    fitter.extend(events.iter());
    let mut model = Model { layout: Some(file.layout().ok()??.into()), ..fitter.model() };
    let learned = model.learn_records(&file.sample?, &Default::default());
    // The learner must hold nothing that the audit refuses.
    assert!(!learned.as_ref().is_err_and(|error| error.is::<Refusal>()), "{learned:?}");
    learned.ok().map(|()| model)
}

/// An endless run of the model's records.
pub(crate) fn run_of(model: &Model, destination: Destination<'_>) -> Option<(Stream, Writer)> {
    let stream = Stream::new(model, &Options { has_records: true, endless: true, ..Options::default() }).ok()?;
    let events = Events { layout: model.layout.as_deref(), has_target: true, resolution: 1, records: Some(1) };
    let prepared = output::prepare(&OutputOptions::default(), &InputOptions::default(), events, destination).ok()?;
    Some((stream, prepared.writer))
}

/// Writing may be refused, but JSON that is written must be valid.
fn draw(model: &Model) {
    let Some((mut stream, mut writer)) = run_of(model, Destination::Topic("topic")) else { return };
    let is_json = model.layout.as_ref().is_some_and(|layout| layout.value.format == Format::Json);
    for _ in 0..RECORDS_DRAWN {
        let Some(time) = stream.time() else { return };
        if let Ok(message) = writer.write_message(stream.event(), stream.scene(time)) {
            let value = String::from_utf8_lossy(&message.value);
            assert!(!is_json || serde_json::from_str::<serde::de::IgnoredAny>(&value).is_ok(), "{value}");
        }
        stream.advance();
    }
}

fn review(recipe: &Recipe) {
    describe::fields(recipe);
    (0..recipe.fields.len()).for_each(|index| drop(Holdings::of(index, recipe)));
}

/// A choice of flags, then a file.
pub fn learning(data: &[u8]) {
    if let Some(model) = data.split_first().and_then(|(&choice, content)| model_of(content, &options(choice))) {
        model.parts.iter().flat_map(|part| &part.recipe).for_each(|recipe| review(recipe));
        draw(&model);
    }
}

/// The JSON of a recipe.
pub fn recipe(data: &[u8]) {
    let (mut model, packed) = (MODEL.clone(), zstd::encode_all(data, 1).expect("memory can be written to"));
    let part = Arc::make_mut(&mut model.parts[0]);
    if let Some(recipe) = Recipe::from_bytes(&packed, part.nodes.len()) {
        review(&recipe);
        part.recipe = Some(recipe.into());
        draw(&model);
    }
}

pub(super) fn learning_seeds() -> Vec<Vec<u8>> {
    let row =
        |n: u32| format!("u{},p{},2024-01-15 10:{n:02}:00,{}.5,\"a, {n}\",,0x{:08x}\n", n % 6, n % 4, n % 3, n * 7919);
    let table = format!("source,target,time,price,note,none,hash\n{}", (0..24).map(row).collect::<String>());
    [mails(12), table.into()].map(|content| [&[0], &content[..]].concat()).into()
}

pub(super) fn recipe_seeds() -> Vec<Vec<u8>> {
    vec![serde_json::to_vec(&MODEL.parts[0].recipe).expect("a recipe has only text for keys")]
}
