//! A text that may not be kept whole, as pieces.
//!
//! Its beginning is kept for as long as enough sources begin a text in that way, with private words made up.
//! What follows is made up by its look, or drawn from the field's words if it is prose.

use std::ops::Range;

use foldhash::HashMap;

use super::population::Naming;
use super::quotes::Quotes;
use crate::privacy::Policy;
use crate::privacy::threshold::Sources;
use crate::records::dice::{combine, hash};
use crate::records::look::{mask, push_text, runs};
use crate::records::recipe::Piece;
use crate::text::is_in_word;

/// Only so many tokens of a text's beginning are kept, and a longer rest is prose.
const MAX_TOKENS: usize = 96;
const MAX_WORDS: usize = 4096;

#[derive(Clone, PartialEq)]
pub enum Token<'a> {
    Word(&'a str),
    Marks(&'a str),
    /// Never public.
    Secret(&'a str),
    /// An id or another field, and the text that stood there.
    Quote(Piece, &'a str),
}

impl<'a> Token<'a> {
    pub fn text(&self) -> &'a str {
        let (Self::Word(text) | Self::Marks(text) | Self::Secret(text) | Self::Quote(_, text)) = self;
        text
    }

    /// As opposed to the id of some other node.
    pub fn quotes_own_record(&self) -> bool {
        matches!(self, Self::Quote(piece, _) if !matches!(piece, Piece::Node(..)))
    }

    pub fn is_plain(&self) -> bool {
        matches!(self, Self::Word(_) | Self::Marks(_))
    }
}

pub fn tokens<'a>(text: &'a str, quotes: &Quotes, naming: Naming<'_>, policy: &Policy<'_>) -> Vec<Token<'a>> {
    let whole = |piece| vec![Token::Quote(piece, text)];
    match (&quotes[..], naming.node(text)) {
        ([(span, origin)], _) if span.len() == text.len() => return whole((*origin).into()),
        (_, Some((role, node))) => return whole(Piece::Node(role, node)),
        ([], None) if naming.may_be_unknown_node(text) => return vec![Token::Secret(text)],
        _ => {}
    }
    let overlaps = |a: &Range<usize>, b: &Range<usize>| a.start < b.end && b.start < a.end;
    let mut secrets = policy.secret_spans(text);
    secrets.retain(|secret| !quotes.iter().any(|(span, _)| span.start <= secret.start && secret.end <= span.end));
    let quotes = quotes.iter().filter(|(span, _)| !secrets.iter().any(|secret| overlaps(span, secret)));
    let mut marked: Vec<_> =
        quotes.map(|(span, origin)| (span.clone(), Token::Quote((*origin).into(), &text[span.clone()]))).collect();
    let secret = |text| {
        naming.node(text).map_or(Token::Secret(text), |(role, node)| Token::Quote(Piece::Node(role, node), text))
    };
    marked.extend(secrets.iter().map(|span| (span.clone(), secret(&text[span.clone()]))));
    marked.sort_by_key(|(span, _)| span.start);
    let (mut tokens, mut at) = (Vec::new(), 0);
    for (span, token) in marked {
        add_plain(&text[at..span.start], naming, policy, &mut tokens);
        tokens.push(token);
        at = span.end;
    }
    add_plain(&text[at..], naming, policy, &mut tokens);
    tokens
}

fn add_plain<'a>(mut rest: &'a str, naming: Naming<'_>, policy: &Policy<'_>, tokens: &mut Vec<Token<'a>>) {
    while let Some(run) = runs(rest).next() {
        let ends = runs(rest)
            .take(naming.population.most_runs)
            .scan(0, |end, run| Some(std::mem::replace(end, *end + run.len()) + run.len()));
        let id = ends.filter_map(|end| Some((naming.node(&rest[..end])?, &rest[..end]))).last();
        let token = match id {
            Some(((role, node), text)) => Token::Quote(Piece::Node(role, node), text),
            None if naming.may_be_unknown_node(run) || policy.has_id_within(run) => Token::Secret(run),
            None if is_in_word(run.as_bytes()[0]) => Token::Word(run),
            None => Token::Marks(run),
        };
        rest = &rest[token.text().len()..];
        tokens.push(token);
    }
}

/// The words and the beginnings of all fields that are not masked.
#[derive(Default)]
pub struct Lexicon<'a> {
    words: HashMap<&'a str, Sources>,
    /// By a hash of their tokens, in which every token that is not kept is alike.
    beginnings: HashMap<u64, Sources>,
}

const NOT_KEPT: u64 = 1;

impl<'a> Lexicon<'a> {
    /// Each text comes with the number of its source.
    pub fn new<'t>(texts: impl Iterator<Item = (&'t [Token<'a>], Option<u32>)> + Clone) -> Self
    where
        'a: 't,
    {
        let mut lexicon = Self::default();
        for (tokens, source) in texts.clone() {
            let words =
                tokens.iter().filter_map(|token| if let Token::Word(word) = token { Some(*word) } else { None });
            words.for_each(|word| lexicon.words.entry(word).or_default().add(source));
        }
        for (tokens, source) in texts {
            tokens.iter().take(MAX_TOKENS).fold(0, |beginning, token| {
                let longer = combine(beginning, lexicon.kept(token).map_or(NOT_KEPT, |text| hash(text.as_bytes())));
                lexicon.beginnings.entry(longer).or_default().add(source);
                longer
            });
        }
        lexicon
    }

    fn kept(&self, token: &Token<'a>) -> Option<&'a str> {
        match token {
            Token::Word(word) if self.words.get(word).is_some_and(Sources::are_enough) => Some(word),
            Token::Marks(marks) => Some(marks),
            _ => None,
        }
    }

    pub fn private_words(&self, tokens: &[Token<'a>]) -> impl Iterator<Item = &'a str> {
        tokens.iter().filter(|token| matches!(token, Token::Word(_)) && self.kept(token).is_none()).map(Token::text)
    }

    /// Adds the text's prose, if it has any, to `words`.
    pub fn pieces(&self, tokens: &[Token<'a>], words: &mut Words) -> Vec<Piece> {
        let (mut pieces, mut beginning, mut common) = (Vec::new(), 0, 0);
        let is_common = |beginning: &u64| self.beginnings.get(beginning).is_some_and(Sources::are_enough);
        // A text that is not public must not come back whole.
        let last_word = tokens
            .iter()
            .rposition(|token| matches!(token, Token::Word(_)))
            .filter(|_| tokens.iter().all(|token| self.kept(token).is_some()));
        for (index, token) in tokens.iter().enumerate() {
            let as_kept = self
                .kept(token)
                .filter(|_| last_word != Some(index))
                .map(|text| combine(beginning, hash(text.as_bytes())))
                .filter(is_common);
            let as_not_kept = Some(combine(beginning, NOT_KEPT))
                .filter(|longer| !matches!(token, Token::Marks(_)) && is_common(longer));
            match (as_kept, as_not_kept) {
                (Some(longer), _) => {
                    push_text(&mut pieces, token.text());
                    beginning = longer;
                }
                (None, Some(longer))
                    if !is_prose(&tokens[index..]) || index > 1 && self.kept(&tokens[index - 2]).is_some() =>
                {
                    hide(token, &mut pieces);
                    beginning = longer;
                }
                _ => break,
            }
            common = index + 1;
        }
        let rest = &tokens[common..];
        if is_prose(rest) {
            let length: usize = rest.iter().map(|token| token.text().len()).sum();
            pieces.push(Piece::Prose((length - length % (length.next_power_of_two() / 32).max(1)) as u32));
            self.add_words(rest, words);
        } else {
            rest.iter().for_each(|token| hide(token, &mut pieces));
        }
        pieces
    }

    fn add_words(&self, tokens: &[Token<'a>], words: &mut Words) {
        for word in tokens.split_inclusive(|token| matches!(token, Token::Marks(_))) {
            let mut pieces = Vec::new();
            for token in word {
                match self.kept(token) {
                    Some(text) => push_text(&mut pieces, text),
                    None => mask(token.text(), &mut pieces),
                }
            }
            let next = words.0.len();
            words.0.entry(pieces).or_insert((next, 0)).1 += 1;
        }
    }
}

fn is_prose(tokens: &[Token<'_>]) -> bool {
    let blanks =
        tokens.iter().filter(|token| matches!(token, Token::Marks(marks) if marks.contains(char::is_whitespace)));
    tokens.len() > MAX_TOKENS || blanks.count() >= 2
}

/// Keeps all but the quotations, which follow what they quote.
pub fn keep(token: &Token<'_>, pieces: &mut Vec<Piece>) {
    match token {
        Token::Quote(piece, _) => pieces.push(piece.clone()),
        _ => push_text(pieces, token.text()),
    }
}

/// Keeps the marks and the quotations.
pub fn hide(token: &Token<'_>, pieces: &mut Vec<Piece>) {
    match token {
        Token::Quote(piece, _) => pieces.push(piece.clone()),
        _ => mask(token.text(), pieces),
    }
}

/// A field's words, each with the order in which it was first seen and its count.
#[derive(Default)]
pub struct Words(HashMap<Vec<Piece>, (usize, u32)>);

impl Words {
    pub fn commonest(self) -> Vec<(Vec<Piece>, u32)> {
        let mut words: Vec<_> = self.0.into_iter().collect();
        words.sort_by_cached_key(|(_, (order, count))| (std::cmp::Reverse(*count), combine(*order as u64, 0)));
        let rare = words.split_off(MAX_WORDS.min(words.len()));
        let (kept, lost) = (words.len(), rare.iter().map(|(_, (_, count))| *count as usize).sum::<usize>());
        // The rarest that are kept stand for those that are not.
        let weight = |index: usize| if index >= kept / 2 { (lost / (kept - kept / 2)) as u32 } else { 0 };
        let mut words: Vec<_> = words
            .into_iter()
            .enumerate()
            .map(|(index, (pieces, (_, count)))| (pieces, count + weight(index)))
            .collect();
        // The order must tell nothing of any sentence.
        words.sort_by_cached_key(|(pieces, count)| (std::cmp::Reverse(*count), format!("{pieces:?}")));
        words
    }
}
