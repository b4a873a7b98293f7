//! Whole records to bytes, in the layout that they were read in.

mod json;
mod table;
mod typed;

use std::sync::Arc;

use self::json::JsonWriter;
use self::table::RowWriter;
use super::buffer::Buffer;
use super::draw::{Drawing, Program, Scratch, SerialFields};
use super::recipe::{Leaf, Member, Shape};
use super::{Recipe, Scene};
use crate::encode::{Settings, Stream, TypedWriter, write_binary};
use crate::event::MILLISECOND;
use crate::layout::{Encoding, Format, IdForm, Layout, Message, Part};
use crate::schema::framing::Side;

/// A record that its schema refuses is drawn anew this often.
const ATTEMPTS: u64 = 16;

enum Body {
    Json,
    Table(RowWriter),
    Scalar,
    Typed(TypedWriter),
}

struct PartWriter {
    body: Body,
    prefix: Vec<u8>,
    text: Buffer,
}

/// A recipe, ready to be written. Threads share it.
pub struct Compiled {
    pub recipe: Arc<Recipe>,
    program: Program,
    json: JsonWriter,
}

pub struct RecordWriter {
    layout: Layout,
    settings: Settings,
    key: Option<PartWriter>,
    value: PartWriter,
    stream: Stream,
    /// Those that name the schemas.
    frame_headers: Vec<(String, Vec<u8>)>,
    has_timestamp: bool,
    seed: u64,
    /// By the model's part.
    compiled: Vec<Option<(Arc<Compiled>, Scratch)>>,
    serial_fields: SerialFields,
    message: Message,
}

impl RecordWriter {
    pub fn new(layout: &Layout, settings: Settings, seed: u64) -> anyhow::Result<Self> {
        let writer = |encoding: &Encoding, prefix: &[u8]| {
            let body = match (TypedWriter::new(encoding)?, &encoding.format) {
                (Some(writer), _) => Body::Typed(writer),
                (None, Format::Json) => Body::Json,
                (None, Format::Table(table)) => Body::Table(RowWriter::new(table, &settings)),
                (None, _) => Body::Scalar,
            };
            anyhow::Ok(PartWriter { body, prefix: prefix.to_vec(), text: Buffer::default() })
        };
        let frames = [(Side::Key, &settings.key_frame), (Side::Value, &settings.value_frame)];
        Ok(Self {
            key: layout.key.as_ref().map(|encoding| writer(encoding, &settings.key_frame.prefix)).transpose()?,
            value: writer(&layout.value, &settings.value_frame.prefix)?,
            stream: Stream::of(&layout.value)?,
            frame_headers: frames
                .into_iter()
                .filter_map(|(side, frame)| Some((side.header().to_owned(), frame.header.clone()?)))
                .collect(),
            has_timestamp: layout.fields.iter().any(|field| field.part == Part::Timestamp),
            seed,
            compiled: Vec::new(),
            serial_fields: SerialFields::default(),
            message: Message::default(),
            layout: layout.clone(),
            settings,
        })
    }

    /// One for another thread. It must [`adopt`](Self::adopt) what this one compiles.
    pub fn another(&self) -> anyhow::Result<Self> {
        Self::new(&self.layout, self.settings.clone(), self.seed)
    }

    /// What goes before the first record of a file.
    pub fn preamble(&self) -> &[u8] {
        self.stream.preamble()
    }

    pub fn has_keys(&self) -> bool {
        self.key.is_some()
    }

    pub fn sets_timestamps(&self) -> bool {
        self.has_timestamp
    }

    /// Appends the value alone, kept apart as in a file.
    #[inline]
    pub fn write_in_stream(&mut self, scene: Scene<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        if !scene.occasion.is_tombstone {
            self.fill(scene, false)?;
            self.stream.append(&self.message.value, out);
        }
        Ok(())
    }

    #[inline]
    pub fn write_message(&mut self, scene: Scene<'_>) -> anyhow::Result<&mut Message> {
        self.fill(scene, true)?;
        self.message.headers.extend_from_slice(&self.frame_headers);
        self.message.timestamp = self.has_timestamp.then(|| scene.stamp.div_euclid(MILLISECOND));
        self.message.is_tombstone = scene.occasion.is_tombstone;
        Ok(&mut self.message)
    }

    /// The scene's recipe, as this writer writes it.
    #[inline]
    pub fn compile(&mut self, scene: Scene<'_>) -> anyhow::Result<&Arc<Compiled>> {
        let part = scene.occasion.part;
        let known = self.compiled.get(part).and_then(Option::as_ref);
        if !known.is_some_and(|(compiled, _)| Arc::ptr_eq(&compiled.recipe, scene.recipe)) {
            let program = Program::new(&self.serial_fields.continued_in(scene.recipe));
            self.adopt(
                part,
                &Arc::new(Compiled { recipe: scene.recipe.clone(), program, json: JsonWriter::new(scene.recipe) }),
            )?;
        }
        Ok(&self.compiled[part].as_ref().expect("it was adopted").0)
    }

    /// From now on it writes that part's records as the writer does that compiled this.
    pub fn adopt(&mut self, part: usize, compiled: &Arc<Compiled>) -> anyhow::Result<()> {
        self.compiled.resize_with(self.compiled.len().max(part + 1), || None);
        if !self.compiled[part].as_ref().is_some_and(|(own, _)| Arc::ptr_eq(own, compiled)) {
            self.compiled[part] = Some((compiled.clone(), Scratch::new(&compiled.program)?));
        }
        Ok(())
    }

    #[inline]
    fn fill(&mut self, scene: Scene<'_>, is_whole: bool) -> anyhow::Result<()> {
        self.compile(scene)?;
        let (compiled, scratch) = self.compiled[scene.occasion.part].as_mut().expect("it was compiled");
        let Compiled { program, json, .. } = &**compiled;
        let (Message { key, headers, value, .. }, shapes) = (&mut self.message, &program.shapes);
        let mut attempt = |number| {
            let (mut drawing, root) = Drawing::begin(program, scratch, scene, (self.seed, number));
            let Shape::Tuple(parts) = &shapes[root as usize] else { return Ok(()) };
            let mut sources = Sources { drawing: &mut drawing, shapes, json };
            // The value comes first, so that it is the same in a file as in a topic.
            self.value.write(&mut sources, parts[2], value)?;
            if is_whole {
                match self.key.as_mut().filter(|_| shapes[parts[0] as usize] != Shape::Null) {
                    Some(writer) => writer.write(&mut sources, parts[0], key.get_or_insert_default())?,
                    None => *key = None,
                }
                sources.headers(parts[1], headers)?;
            }
            anyhow::Ok(())
        };
        (1..ATTEMPTS).fold(attempt(0), |result, number| result.or_else(|_| attempt(number)))
    }
}

/// What a part's bytes are made from.
struct Sources<'s, 'a> {
    drawing: &'s mut Drawing<'a>,
    shapes: &'s [Shape],
    json: &'s JsonWriter,
}

impl PartWriter {
    #[inline]
    fn write(&mut self, sources: &mut Sources<'_, '_>, shape: u32, out: &mut Vec<u8>) -> anyhow::Result<()> {
        out.clear();
        if !self.prefix.is_empty() {
            out.extend_from_slice(&self.prefix);
        }
        self.text.truncate(0);
        match (&mut self.body, &sources.shapes[shape as usize]) {
            (Body::Typed(writer), _) => return writer.write(&typed::value(sources, shape), out),
            (Body::Json, _) => sources.json.write(sources.drawing, sources.shapes, shape, &mut self.text),
            (Body::Table(writer), Shape::Tuple(row)) => writer.write(sources, row, &mut self.text)?,
            _ => sources.scalar(shape, &mut self.text)?,
        }
        out.extend_from_slice(self.text.as_bytes());
        Ok(())
    }
}

impl Sources<'_, '_> {
    /// A value with nothing around it.
    fn scalar(&mut self, shape: u32, out: &mut Buffer) -> anyhow::Result<()> {
        let mut as_binary = |field: u32, form: IdForm| {
            let mut bytes = Vec::new();
            write_binary(str::from_utf8(self.drawing.text(field).bytes())?, form, &mut bytes)?;
            out.push(&bytes);
            anyhow::Ok(())
        };
        match self.shapes[shape as usize] {
            Shape::Leaf(Leaf::Int32, field) => as_binary(field, IdForm::Int32)?,
            Shape::Leaf(Leaf::Int64, field) => as_binary(field, IdForm::Int64)?,
            Shape::Leaf(Leaf::Bytes, field) => as_binary(field, IdForm::Bytes)?,
            Shape::Leaf(_, field) => out.append(self.drawing.text(field)),
            Shape::Null => {}
            Shape::Embedded(inner) => self.json.write(self.drawing, self.shapes, inner, out),
            _ => self.json.write(self.drawing, self.shapes, shape, out),
        }
        Ok(())
    }

    fn headers(&mut self, shape: u32, headers: &mut Vec<(String, Vec<u8>)>) -> anyhow::Result<()> {
        let (shapes, json, mut result) = (self.shapes, self.json, Ok(()));
        headers.clear();
        let Shape::Object(members) = &shapes[shape as usize] else { return result };
        let mut add = |drawing: &mut Drawing<'_>, name: String, shape: u32| {
            let mut value = Buffer::default();
            result =
                std::mem::replace(&mut result, Ok(())).and(Sources { drawing, shapes, json }.scalar(shape, &mut value));
            headers.push((name, value.into_bytes()));
        };
        for member in members {
            match member {
                Member::Named(name, shape) => add(self.drawing, name.clone(), *shape),
                Member::Keyed(items) => {
                    each_entry(self.drawing, shapes, items, |drawing, name, shape| add(drawing, name, shape))
                }
            }
        }
        result
    }
}

/// Passes the key and the value's shape of each entry of a map, but for those whose key it has already.
fn each_entry<'a>(
    drawing: &mut Drawing<'a>,
    shapes: &[Shape],
    items: &super::recipe::Items,
    mut visit: impl FnMut(&mut Drawing<'a>, String, u32),
) {
    let mut seen = foldhash::HashSet::default();
    drawing.each_item(items, |drawing, entry| {
        if let Shape::Entry(key, value) = shapes[entry as usize] {
            let name = String::from_utf8_lossy(drawing.text(key).bytes()).into_owned();
            if seen.insert(name.clone()) {
                visit(drawing, name, value);
            }
        }
    });
}
