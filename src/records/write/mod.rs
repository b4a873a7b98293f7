//! Whole records to bytes, in the layout that they were read in.

mod json;
mod typed;

use std::sync::Arc;

use foldhash::HashMap;

use self::json::JsonWriter;
use super::Scene;
use super::draw::{Drawing, Program, Scratch};
use super::recipe::{Field, Leaf, Member, Shape};
use crate::encode::{Cells, Settings, Stream, TypedWriter, write_binary};
use crate::event::MILLISECOND;
use crate::layout::{Encoding, Format, IdForm, Layout, Message, Part};
use crate::schema::framing::Side;

/// A record that its schema refuses is drawn anew this often.
const ATTEMPTS: u64 = 16;

enum Body {
    Json,
    Table(Cells),
    Scalar,
    Typed(TypedWriter),
}

struct PartWriter {
    body: Body,
    prefix: Vec<u8>,
}

struct Prepared {
    program: Program,
    scratch: Scratch,
    json: JsonWriter,
}

pub struct RecordWriter {
    key: Option<PartWriter>,
    value: PartWriter,
    stream: Stream,
    /// Those that name the schemas.
    frame_headers: Vec<(String, Vec<u8>)>,
    has_timestamp: bool,
    seed: u64,
    /// By the model's part.
    prepared: Vec<Option<Prepared>>,
    serial_fields: HashMap<String, Field>,
    message: Message,
}

impl RecordWriter {
    pub fn new(layout: &Layout, settings: Settings, seed: u64) -> anyhow::Result<Self> {
        let writer = |encoding: &Encoding, prefix: &[u8]| {
            let body = match (TypedWriter::new(encoding)?, &encoding.format) {
                (Some(writer), _) => Body::Typed(writer),
                (None, Format::Json) => Body::Json,
                (None, Format::Table(table)) => Body::Table(Cells::new(table, &settings)),
                (None, _) => Body::Scalar,
            };
            anyhow::Ok(PartWriter { body, prefix: prefix.to_vec() })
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
            prepared: Vec::new(),
            serial_fields: HashMap::default(),
            message: Message::default(),
        })
    }

    /// What goes before the first record of a file.
    pub fn preamble(&self) -> &[u8] {
        self.stream.preamble()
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

    #[inline]
    fn fill(&mut self, scene: Scene<'_>, is_whole: bool) -> anyhow::Result<()> {
        let part = scene.occasion.part;
        self.prepared.resize_with(self.prepared.len().max(part + 1), || None);
        let Prepared { program, scratch, json } = match &mut self.prepared[part] {
            Some(prepared) if Arc::ptr_eq(&prepared.program.origin, scene.recipe) => prepared,
            outdated => {
                let program = Program::new(scene.recipe, &mut self.serial_fields);
                outdated.insert(Prepared {
                    scratch: Scratch::new(&program)?,
                    json: JsonWriter::new(&program.recipe),
                    program,
                })
            }
        };
        let (Message { key, headers, value, .. }, shapes) = (&mut self.message, &program.recipe.shapes);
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
        out.extend_from_slice(&self.prefix);
        match (&mut self.body, &sources.shapes[shape as usize]) {
            (Body::Json, _) => sources.json.write(sources.drawing, sources.shapes, shape, out),
            (Body::Typed(writer), _) => writer.write(&typed::value(sources, shape), out)?,
            (Body::Table(cells), Shape::Tuple(row)) => {
                for (column, &cell) in row.iter().enumerate() {
                    match sources.shapes[cell as usize] {
                        Shape::Leaf(_, field) => {
                            cells.write(column, sources.drawing.text(field), sources.drawing.is_plain(field), out)
                        }
                        _ => {
                            let mut text = Vec::new();
                            sources.scalar(cell, &mut text)?;
                            cells.write(column, &text, false, out);
                        }
                    }
                }
            }
            _ => sources.scalar(shape, out)?,
        }
        Ok(())
    }
}

impl Sources<'_, '_> {
    /// A value with nothing around it.
    fn scalar(&mut self, shape: u32, out: &mut Vec<u8>) -> anyhow::Result<()> {
        match self.shapes[shape as usize] {
            Shape::Leaf(leaf, field) => match leaf {
                Leaf::Int32 => write_binary(str::from_utf8(self.drawing.text(field))?, IdForm::Int32, out)?,
                Leaf::Int64 => write_binary(str::from_utf8(self.drawing.text(field))?, IdForm::Int64, out)?,
                Leaf::Bytes => write_binary(str::from_utf8(self.drawing.text(field))?, IdForm::Bytes, out)?,
                _ => out.extend_from_slice(self.drawing.text(field)),
            },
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
            let mut value = Vec::new();
            result =
                std::mem::replace(&mut result, Ok(())).and(Sources { drawing, shapes, json }.scalar(shape, &mut value));
            headers.push((name, value));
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
            let name = String::from_utf8_lossy(drawing.text(key)).into_owned();
            if seen.insert(name.clone()) {
                visit(drawing, name, value);
            }
        }
    });
}
