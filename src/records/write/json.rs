//! A drawn record as JSON.

use std::io::Write;

use super::each_entry;
use crate::encode::Escape;
use crate::records::Recipe;
use crate::records::draw::Drawing;
use crate::records::recipe::{JsonStyle, Leaf, Member, Shape};
use crate::text::plain_prefix;

pub struct JsonWriter {
    style: JsonStyle,
    /// By shape, each member's name with its quotes and colon.
    names: Vec<Vec<Vec<u8>>>,
}

impl JsonWriter {
    pub fn new(recipe: &Recipe) -> Self {
        let bare = Self { style: recipe.style, names: Vec::new() };
        let name = |member: &Member| {
            let mut out = Vec::new();
            if let Member::Named(name, _) = member {
                bare.write_name(name, &mut out);
            }
            out
        };
        let names = |shape: &Shape| {
            if let Shape::Object(members) = shape { members.iter().map(name).collect() } else { Vec::new() }
        };
        Self { style: recipe.style, names: recipe.shapes.iter().map(names).collect() }
    }

    pub fn write(&self, drawing: &mut Drawing<'_>, shapes: &[Shape], shape: u32, out: &mut Vec<u8>) {
        let first = out.len() + 1;
        match &shapes[shape as usize] {
            Shape::Null | Shape::Entry(..) => out.extend_from_slice(b"null"),
            &Shape::Leaf(leaf, field) => self.write_leaf(leaf, drawing.text(field), out),
            Shape::Object(members) => {
                out.push(b'{');
                for (member, name) in members.iter().zip(&self.names[shape as usize]) {
                    match member {
                        Member::Named(_, inner) => {
                            self.separate(first, out);
                            out.extend_from_slice(name);
                            match shapes[*inner as usize] {
                                Shape::Leaf(leaf, field) => self.write_leaf(leaf, drawing.text(field), out),
                                _ => self.write(drawing, shapes, *inner, out),
                            }
                        }
                        Member::Keyed(items) => each_entry(drawing, shapes, items, |drawing, name, inner| {
                            self.separate(first, out);
                            self.write_name(&name, out);
                            self.write(drawing, shapes, inner, out);
                        }),
                    }
                }
                out.push(b'}');
            }
            Shape::Tuple(items) => {
                out.push(b'[');
                for &item in items {
                    self.separate(first, out);
                    self.write(drawing, shapes, item, out);
                }
                out.push(b']');
            }
            Shape::List(items) => {
                out.push(b'[');
                drawing.each_item(items, |drawing, item| {
                    self.separate(first, out);
                    self.write(drawing, shapes, item, out);
                });
                out.push(b']');
            }
            Shape::Embedded(inner) => {
                let mut text = Vec::new();
                self.write(drawing, shapes, *inner, &mut text);
                self.write_string(&text, out);
            }
        }
    }

    /// `first` is where the first member or item begins.
    #[inline]
    fn separate(&self, first: usize, out: &mut Vec<u8>) {
        if out.len() > first {
            out.push(b',');
            out.extend(self.style.is_spaced.then_some(b' '));
        }
    }

    fn write_name(&self, name: &str, out: &mut Vec<u8>) {
        self.write_string(name.as_bytes(), out);
        out.push(b':');
        out.extend(self.style.is_spaced.then_some(b' '));
    }

    #[inline]
    fn write_leaf(&self, leaf: Leaf, text: &[u8], out: &mut Vec<u8>) {
        match leaf {
            Leaf::Bool => out.extend_from_slice(if text == b"true" { b"true" } else { b"false" }),
            Leaf::Number if crate::text::is_json_number(text) => out.extend_from_slice(text),
            _ => self.write_string(text, out),
        }
    }

    #[inline]
    fn write_string(&self, text: &[u8], out: &mut Vec<u8>) {
        out.push(b'"');
        if self.style.escapes_non_ascii && !text.is_ascii() {
            for unit in Escape::InJsonString.apply(&String::from_utf8_lossy(text)).encode_utf16() {
                match u8::try_from(unit) {
                    Ok(byte @ ..0x80) => out.push(byte),
                    _ => write!(out, "\\u{unit:04x}").expect("memory can be written to"),
                }
            }
        } else if plain_prefix(text) == text.len() {
            out.extend_from_slice(text);
        } else {
            Escape::InJsonString.write(&String::from_utf8_lossy(text), out);
        }
        out.push(b'"');
    }
}
