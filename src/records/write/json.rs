//! A drawn record as JSON.

use super::each_entry;
use crate::encode::Escape;
use crate::records::Recipe;
use crate::records::buffer::{Buffer, Span, Text};
use crate::records::draw::{Drawing, Known};
use crate::records::recipe::{JsonStyle, Leaf, Member, Shape};
use crate::text::is_json_number;

pub struct JsonWriter {
    style: JsonStyle,
    names: Buffer,
    /// By shape.
    members: Vec<Box<[CompiledMember]>>,
}

#[derive(Clone, Copy)]
enum CompiledMember {
    /// With its name, from the comma before it to the colon after it.
    Leaf(Span, Leaf, u32),
    Nested(Span, u32),
    Keyed,
}

impl JsonWriter {
    pub fn new(recipe: &Recipe) -> Self {
        let mut writer = Self { style: recipe.style, names: Buffer::default(), members: Vec::new() };
        let mut spans = foldhash::HashMap::<&str, Span>::default();
        for shape in &recipe.shapes {
            let members = if let Shape::Object(members) = shape { &members[..] } else { &[] };
            let compiled = members.iter().map(|member| {
                let Member::Named(name, inner) = member else { return CompiledMember::Keyed };
                let name = *spans.entry(name).or_insert_with(|| {
                    let mut text = Buffer::default();
                    text.push(writer.separator());
                    writer.write_name(name, &mut text);
                    writer.names.push(text.as_bytes())
                });
                match recipe.shapes[*inner as usize] {
                    Shape::Leaf(leaf, field) => CompiledMember::Leaf(name, leaf, field),
                    _ => CompiledMember::Nested(name, *inner),
                }
            });
            let compiled = compiled.collect();
            writer.members.push(compiled);
        }
        writer
    }

    pub fn write(&self, drawing: &mut Drawing<'_>, shapes: &[Shape], shape: u32, out: &mut Buffer) {
        let first = out.len() + 1;
        match &shapes[shape as usize] {
            Shape::Null | Shape::Entry(..) => _ = out.push(b"null"),
            &Shape::Leaf(leaf, field) => self.write_leaf(leaf, drawing.value(field), out),
            Shape::Object(members) => {
                out.push_byte(b'{');
                for (compiled, member) in self.members[shape as usize].iter().zip(members) {
                    let mut write_name = |name: Span| {
                        let skipped = if out.len() == first { self.separator().len() } else { 0 };
                        out.append(self.names.get(name.without_first(skipped)));
                    };
                    match *compiled {
                        CompiledMember::Leaf(name, leaf, field) => {
                            write_name(name);
                            self.write_leaf(leaf, drawing.value(field), out);
                        }
                        CompiledMember::Nested(name, inner) => {
                            write_name(name);
                            self.write(drawing, shapes, inner, out);
                        }
                        CompiledMember::Keyed => {
                            let Member::Keyed(items) = member else { continue };
                            each_entry(drawing, shapes, items, |drawing, name, inner| {
                                self.separate(first, out);
                                self.write_name(&name, out);
                                self.write(drawing, shapes, inner, out);
                            });
                        }
                    }
                }
                out.push_byte(b'}');
            }
            Shape::Tuple(items) => {
                out.push_byte(b'[');
                for &item in items {
                    self.separate(first, out);
                    self.write(drawing, shapes, item, out);
                }
                out.push_byte(b']');
            }
            Shape::List(items) => {
                out.push_byte(b'[');
                drawing.each_item(items, |drawing, item| {
                    self.separate(first, out);
                    self.write(drawing, shapes, item, out);
                });
                out.push_byte(b']');
            }
            Shape::Embedded(inner) => {
                let mut text = Buffer::default();
                self.write(drawing, shapes, *inner, &mut text);
                self.write_string(text.as_bytes(), out);
            }
        }
    }

    #[inline]
    fn separator(&self) -> &'static [u8] {
        if self.style.is_spaced { b", " } else { b"," }
    }

    /// `first` is where the first member or item begins.
    #[inline]
    fn separate(&self, first: usize, out: &mut Buffer) {
        if out.len() > first {
            out.push(self.separator());
        }
    }

    fn write_name(&self, name: &str, out: &mut Buffer) {
        self.write_string(name.as_bytes(), out);
        out.push_byte(b':');
        out.push(&self.separator()[1..]);
    }

    #[inline(always)]
    fn write_leaf(&self, leaf: Leaf, (text, known): (Text<'_>, Known), out: &mut Buffer) {
        match leaf {
            Leaf::Bool if matches!(text.bytes(), b"true" | b"false") => out.append(text),
            Leaf::Bool => _ = out.push(b"false"),
            Leaf::Number if (known.is_json_number && !text.bytes().is_empty()) || is_json_number(text.bytes()) => {
                out.append(text)
            }
            _ if known.is_plain || text.is_plain_without(*b"\"\\") => {
                out.push_byte(b'"');
                out.append(text);
                out.push_byte(b'"');
            }
            _ => self.write_string(text.bytes(), out),
        }
    }

    #[inline(never)]
    fn write_string(&self, text: &[u8], out: &mut Buffer) {
        let text = simdutf8::basic::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text), Into::into);
        let mut escaped = Vec::with_capacity(2 * text.len() + 2);
        Escape::Json.write(&text, &mut escaped);
        if !self.style.escapes_non_ascii || text.is_ascii() {
            out.push(&escaped);
            return;
        }
        for unit in String::from_utf8_lossy(&escaped).encode_utf16() {
            match u8::try_from(unit) {
                Ok(byte @ ..0x80) => out.push_byte(byte),
                _ => _ = out.push(format!("\\u{unit:04x}").as_bytes()),
            }
        }
    }
}
