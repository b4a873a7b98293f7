//! The form of each cell: what of it may be kept, and how the rest is made up.

use foldhash::HashMap;

use super::{Draft, DraftCell, Learner};
use crate::layout::{Format, Role};
use crate::privacy::rules::Treatment;
use crate::privacy::threshold::{FEW_VALUES, Sources};
use crate::records::hex::{are_hex, narrow_to_hex};
use crate::records::learn::columns::{Column, Holds};
use crate::records::learn::numbers::{Decimal, ranges};
use crate::records::learn::owners::{self, Belonging};
use crate::records::learn::text::{Token, Words, hide, keep};
use crate::records::learn::{counters, times};
use crate::records::look::{mask_date, mask_hex, push_text};
use crate::records::recipe::{Alphabet, Counted, Form, Key, Leaf, Owner, Piece, Range};

fn cell(pieces: Vec<Piece>, is_hidden: bool) -> DraftCell {
    DraftCell { form: Some(Form { pieces, ..Form::default() }), is_hidden }
}

fn kept(text: &str) -> DraftCell {
    let mut pieces = Vec::new();
    push_text(&mut pieces, text);
    cell(pieces, false)
}

impl<'a> Learner<'a> {
    pub(super) fn draft(&self, index: usize) -> Draft {
        let column = &self.columns.all[index];
        let mut draft = Draft::default();
        draft.field.path = column.path.clone();
        draft.field.wraps_after = column.greatest;
        draft.cells = match column.holds {
            Holds::TargetCount => vec![cell(vec![Piece::TargetCount], false); column.cells.len()],
            Holds::Shape | Holds::Value(Leaf::Bool) => {
                column.cells.iter().map(|&cell| kept(column.text(cell))).collect()
            }
            Holds::Length | Holds::Value(_) => return self.draft_values(index, draft),
        };
        draft
    }

    fn draft_values(&self, index: usize, mut draft: Draft) -> Draft {
        let (column, tokens) = (&self.columns.all[index], &self.tokens[index]);
        let is_quote = |tokens: &[Token<'_>]| matches!(tokens, [only] if only.quotes_own_record());
        let is_copy = tokens.iter().all(|tokens| is_quote(tokens));
        let is_by_rule = column.treatment == Treatment::ByRule && column.holds != Holds::Length;
        let is_serial = column.is_unique_id() && column.is_numeric();
        let may_be_time = (column.role())
            .map_or(column.treatment != Treatment::Keep && !is_copy && !is_serial, |role| role == Role::Time);
        let mut times =
            may_be_time.then(|| times::of(column, self.columns, &self.material.layout.roles.times)).flatten();
        if is_by_rule
            && !is_copy
            && times.is_none()
            && column.role().is_none()
            && let Some(counting) = counters::of(column, self.columns, (self.records, self.material.instants as f64))
        {
            return self.draft_counter(column, counting, draft);
        }

        let is_numeric = column.is_numeric();
        // One number in a hundred is some node's id by chance.
        let names_nodes = !is_numeric
            || column.is_named_as_id()
            || tokens.iter().filter(|tokens| matches!(tokens[..], [Token::Quote(..)])).count() * 3 > tokens.len();
        let is_kept = |value: u32, tokens: &[Token<'_>]| {
            let value = &column.values[value as usize];
            let is_public = value.usage.is_public
                || self.columns.policy.is_declared(&value.text) && column.holds == Holds::Value(Leaf::Text);
            let is_harmless =
                value.text.is_empty() || column.holds == Holds::Length || value.treatment == Treatment::Keep;
            let quotes = tokens.iter().any(Token::quotes_own_record);
            !quotes
                && (is_harmless
                    || (value.treatment == Treatment::ByRule && is_public && tokens.iter().all(Token::is_plain)))
        };
        let mut is_settled = vec![false; column.cells.len()];
        draft.cells = vec![DraftCell::default(); column.cells.len()];
        for (place, (&own, tokens)) in column.cells.iter().zip(tokens).enumerate() {
            let offset = times.as_mut().and_then(|times| times.offsets[place].take());
            draft.cells[place] = match (offset, &tokens[..]) {
                (Some(offsets), _) => cell(vec![Piece::Time(offsets)], false),
                _ if is_kept(own.value, tokens) => kept(column.text(own)),
                (_, [Token::Quote(piece, _)]) if names_nodes || is_quote(tokens) => cell(vec![piece.clone()], false),
                _ => continue,
            };
            is_settled[place] = true;
        }
        draft.field.time = times.map(|times| times.form);

        // A rare value among a few that are kept is one of an enumeration, and a made-up one would be refused.
        let unsettled: Vec<usize> = (0..column.cells.len()).filter(|&place| !is_settled[place]).collect();
        let is_enumeration = (column.values.len() <= FEW_VALUES || draft.field.time.is_some())
            && unsettled.len() * 20 < column.cells.len()
            && column
                .cells
                .iter()
                .zip(&is_settled)
                .filter(|&(&own, &is_settled)| is_settled && !column.text(own).is_empty())
                .count()
                > unsettled.len() * 10;
        if !is_enumeration {
            self.hide_cells(index, &unsettled, is_numeric, &mut draft);
        }
        draft
    }

    fn hide_cells(&self, index: usize, places: &[usize], is_numeric: bool, draft: &mut Draft) {
        let (column, tokens) = (&self.columns.all[index], &self.tokens[index]);
        let is_secret = |place: usize| tokens[place].iter().any(|token| matches!(token, Token::Secret(_)));
        let value = |place: usize| column.value(column.cells[place]);
        let number = |place: usize| {
            let takes_range = is_numeric && value(place).treatment == Treatment::ByRule;
            Decimal::parse(&value(place).text)
                .filter(|_| takes_range && (!is_secret(place) || !column.is_named_as_id()))
        };
        let source = |place: usize| self.columns.row(column.cells[place]).sender();
        let numbers = places.iter().filter_map(|&place| Some((number(place)?, source(place))));
        let ranges = ranges(numbers, None, self.columns.policy.threshold);
        // A short word alone does not show that it is hex.
        let is_hex = are_hex(places.iter().flat_map(|&place| self.lexicon.private_words(&tokens[place])));
        let mut words = Words::default();
        for &place in places {
            let (mut pieces, text) = (Vec::new(), column.text(column.cells[place]));
            match (number(place), column.holds, value(place).treatment) {
                (Some(number), ..) => pieces.push(Piece::Number(ranges[&number])),
                (.., Treatment::Keep) => tokens[place].iter().for_each(|token| keep(token, &mut pieces)),
                (_, Holds::Value(Leaf::Bytes), _) => mask_hex(text, &mut pieces),
                _ if let Some(date) = mask_date(text) => pieces = date,
                (.., Treatment::Mask) if matches!(tokens[place][..], [Token::Marks(_)]) && text.len() > 3 => {
                    pieces.push(Piece::Letters(Alphabet::Mixed, text.len() as u32));
                }
                (_, Holds::Value(Leaf::Text), Treatment::ByRule) => {
                    pieces = self.lexicon.pieces(&tokens[place], &mut words)
                }
                (_, Holds::Value(Leaf::Text), _) => tokens[place].iter().for_each(|token| hide(token, &mut pieces)),
                _ => mask_number(text, &mut pieces),
            }
            if is_hex {
                narrow_to_hex(&mut pieces);
            }
            if let (Format::Table(_), Some(Piece::Text(start))) =
                (&self.material.layout.value.format, pieces.first_mut())
                && start.starts_with(['=', '@'])
            {
                // A spreadsheet would run it.
                start.replace_range(..1, "_");
            }
            let is_made_up =
                pieces.iter().any(|piece| matches!(piece, Piece::Letters(..) | Piece::Number(_) | Piece::Prose(_)));
            draft.cells[place] = cell(pieces, is_made_up);
        }
        draft.field.words = words.commonest();
    }

    fn draft_counter(&self, column: &Column<'_>, counting: counters::Counting, mut draft: Draft) -> Draft {
        let starts =
            || column.cells.iter().zip(&counting.starts).map(|(&own, &start)| (start, self.columns.row(own).sender()));
        let mut sources = HashMap::<i128, Sources>::default();
        starts().for_each(|(start, source)| sources.entry(start).or_default().add(source));
        let key = match counting.counter.counts {
            Counted::RecordsOfNode(role) => Some(Key::Node(role)),
            Counted::RecordsOfInstant => Some(Key::Instant),
            Counted::Records | Counted::Instants => None,
        };
        let threshold = self.columns.policy.threshold;
        // The start of the whole stream's count is rounded already.
        let is_exact = |start: i128| {
            start.abs() < 10
                || sources[&start].are_enough()
                || (key.is_none() && threshold.supports_range(&sources[&start]))
        };
        let hidden = starts().filter(|&(start, _)| !is_exact(start));
        let ranges = ranges(hidden.map(|(start, source)| (Decimal::integer(start), source)), None, threshold);
        let range = |&start: &i128| {
            if is_exact(start) { Range::of_integers(start, start) } else { ranges[&Decimal::integer(start)] }
        };
        draft.cells = counting.starts.iter().map(|start| cell(vec![Piece::Number(range(start))], false)).collect();
        draft.field.counter = Some(counting.counter);
        let belonging =
            |key| Belonging { owner: Owner::outright(key), keys: owners::keys(key, column, self.columns), tie: 1.0 };
        draft.belonging = key.map(belonging);
        draft
    }
}

/// Keeps the sign, the number of digits and any exponent, so that it is still a number.
fn mask_number(text: &str, pieces: &mut Vec<Piece>) {
    let (digits, exponent) = text
        .split_at(text.find(['e', 'E']).filter(|_| text.contains(|c: char| c.is_ascii_digit())).unwrap_or(text.len()));
    if digits.contains(|c: char| c.is_ascii_digit()) {
        crate::records::look::mask(digits, pieces)
    } else {
        push_text(pieces, digits)
    }
    push_text(pieces, exponent);
}
