//! The form of each cell: what of it may be kept, and how the rest is made up.

use foldhash::HashMap;

use super::{Draft, DraftCell, Learner};
use crate::layout::{Format, Role};
use crate::privacy::rules::{FEW_VALUES, PUBLIC_RECORDS, Treatment};
use crate::records::hex::{are_hex, narrow_to_hex};
use crate::records::learn::columns::{Column, Holds};
use crate::records::learn::numbers::{Decimal, ranges};
use crate::records::learn::owners::{self, Belonging};
use crate::records::learn::text::{Token, Words, hide};
use crate::records::learn::usage::Usage;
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
    pub(super) fn draft(&mut self, index: usize) -> Draft {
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

    fn draft_values(&mut self, index: usize, mut draft: Draft) -> Draft {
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
            let is_public = value.usage.is_public(column.values.len())
                || self.in_schemas.contains(&*value.text) && column.holds == Holds::Value(Leaf::Text);
            let is_harmless =
                value.text.is_empty() || column.holds == Holds::Length || column.treatment == Treatment::Keep;
            let quotes = tokens.iter().any(Token::quotes_own_record);
            !quotes && (is_harmless || (is_by_rule && is_public && tokens.iter().all(Token::is_plain)))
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
            self.hide_cells(index, &unsettled, is_numeric && is_by_rule, &mut draft);
        }
        draft
    }

    fn hide_cells(&self, index: usize, places: &[usize], takes_ranges: bool, draft: &mut Draft) {
        let (column, tokens) = (&self.columns.all[index], &self.tokens[index]);
        let is_secret = |place: usize| tokens[place].iter().any(|token| matches!(token, Token::Secret(_)));
        let number = |place: usize| {
            Decimal::parse(column.text(column.cells[place]))
                .filter(|_| takes_ranges && (!is_secret(place) || !column.is_named_as_id()))
        };
        let ranges = ranges_of(places.iter().filter_map(|&place| number(place)));
        // A short word alone does not show that it is hex.
        let is_hex = are_hex(places.iter().flat_map(|&place| self.lexicon.private_words(&tokens[place])));
        let mut words = Words::default();
        for &place in places {
            let (mut pieces, text) = (Vec::new(), column.text(column.cells[place]));
            match (number(place), column.holds, column.treatment) {
                (Some(number), ..) => pieces.push(Piece::Number(ranges[&(number.digits, number.decimals)])),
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
        let mut usage = HashMap::<i128, Usage>::default();
        column
            .cells
            .iter()
            .zip(&counting.starts)
            .for_each(|(&own, &start)| usage.entry(start).or_default().add(0, self.columns.row(own).numbers.source));
        let key = match counting.counter.counts {
            Counted::RecordsOfNode(role) => Some(Key::Node(role)),
            Counted::RecordsOfInstant => Some(Key::Instant),
            Counted::Records | Counted::Instants => None,
        };
        let is_exact = |start: &i128| key.is_none() || start.abs() < 10 || usage[start].has_enough_sources();
        let ranges =
            ranges_of(counting.starts.iter().filter(|start| !is_exact(start)).map(|&start| Decimal::integer(start)));
        let mut cells = HashMap::<i128, usize>::default();
        counting.starts.iter().for_each(|&start| *cells.entry(start).or_default() += 1);
        let range = |&start: &i128| match start {
            _ if is_exact(&start) => Range::of_integers(start, start),
            // In a range shared with others, the count of a hub would decide the whole distribution by chance.
            _ if cells[&start] >= PUBLIC_RECORDS.max(counting.starts.len() / 100) => of_same_two_digits(start),
            _ => ranges[&(start, 0)],
        };
        draft.cells = counting.starts.iter().map(|start| cell(vec![Piece::Number(range(start))], false)).collect();
        draft.field.counter = Some(counting.counter);
        let belonging =
            |key| Belonging { owner: Owner::outright(key), keys: owners::keys(key, column, self.columns), tie: 1.0 };
        draft.belonging = key.map(belonging);
        draft
    }
}

/// The integers that begin as `number` does: at least ten. Any nearer, a hub would count through its real values.
fn of_same_two_digits(number: i128) -> Range {
    let grain = 10i128.pow(number.unsigned_abs().max(100).ilog10() - 1);
    let low = number - number.rem_euclid(grain);
    Range::of_integers(low, low + grain - 1)
}

/// By each number's digits and decimals.
fn ranges_of(numbers: impl Iterator<Item = Decimal>) -> HashMap<(i128, u8), Range> {
    let mut all: Vec<(i128, u8)> = numbers.map(|number| (number.digits, number.decimals)).collect();
    all.sort_unstable();
    let counted: Vec<_> = all
        .chunk_by(|a, b| a == b)
        .map(|same| (Decimal { digits: same[0].0, decimals: same[0].1 }, same.len() as u32))
        .collect();
    counted.iter().map(|(number, _)| (number.digits, number.decimals)).zip(ranges(&counted, None)).collect()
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
