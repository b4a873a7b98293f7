//! JSON.

use super::escape::Escape;
use super::pieces::{Piece, Pieces};
use super::tree::Node;
use crate::layout::{Content, IdForm};

pub fn compile(tree: &Node<'_>) -> anyhow::Result<Pieces> {
    let mut pieces = Pieces::default();
    match tree {
        // Every role is in the key or a header.
        Node::Empty => pieces.literal("{}"),
        _ => add(tree, &mut pieces)?,
    }
    Ok(pieces)
}

fn add(node: &Node<'_>, pieces: &mut Pieces) -> anyhow::Result<()> {
    let comma = |index: usize| if index == 0 { "" } else { "," };
    match node {
        Node::Empty => pieces.literal("null"),
        Node::Object(fields) => {
            pieces.literal("{");
            for (index, (name, inner)) in fields.iter().enumerate() {
                pieces.literal(&format!("{}{}:", comma(index), Escape::Json.apply(name)));
                add(inner, pieces)?;
            }
            pieces.literal("}");
        }
        Node::List(items) => {
            pieces.literal("[");
            for (index, item) in items.iter().enumerate() {
                pieces.literal(comma(index));
                add(item, pieces)?;
            }
            pieces.literal("]");
        }
        Node::Embedded(inner) => pieces.push(Piece::Within(compile(inner)?, Escape::Json)),
        Node::Leaf(content @ (Content::Source(form) | Content::Target(form) | Content::Unique(form)))
            if !matches!(form, IdForm::Text | IdForm::Bytes) =>
        {
            pieces.content(content, Escape::JsonNumber)?;
        }
        Node::Leaf(content @ (Content::Time(_) | Content::Constant(_))) => pieces.content(content, Escape::Json)?,
        // The quotes are literals, which is faster.
        Node::Leaf(content) => {
            pieces.literal("\"");
            pieces.content(content, Escape::InJsonString)?;
            pieces.literal("\"");
        }
    }
    Ok(())
}
