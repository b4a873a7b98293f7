//! Fields that hold a time, as offsets from their record's own.

use foldhash::HashMap;

use super::columns::{Cell, Column, Columns, Holds};
use super::numbers::{Decimal, ranges};
use crate::decode::time::{Number, TimeReader, Unread, Written, in_range};
use crate::detect::time::form::{Spelled, form_of, offset_in};
use crate::encode::TimeWriter;
use crate::event::{DAY, Nanos};
use crate::layout::{Content, DateOrder, Spelling, TimeForm, TimeRules, TimeUnit, Value};
use crate::privacy::rules::Treatment;
use crate::privacy::threshold::Use;
use crate::records::Kind;
use crate::records::recipe::{Leaf, Range};
use crate::text::words;

const EXAMPLES: usize = 200;

/// A number this near to its record's time is a time, whatever its name.
const NEAR: Nanos = 30 * DAY;

/// A masked time shows only whether it is past. It is then any of so many days before its record, or else after it.
const MASKED_DAYS_BEFORE: Nanos = 30 * 365;
const MASKED_DAYS_AFTER: Nanos = 365;

pub struct Times {
    pub form: TimeForm,
    /// By cell. `None` for one that is no time, or one that stands for "never".
    pub offsets: Vec<Option<Range>>,
}

pub fn of(column: &Column<'_>, columns: &Columns<'_>, rules: &TimeRules) -> Option<Times> {
    let Holds::Value(leaf) = column.holds else { return None };
    let stated = if let Some(Content::Time(form)) = column.stated { Some(form) } else { None };
    let is_typed = matches!(leaf, Leaf::Instant | Leaf::Local);
    if let Some(form) = stated.filter(|form| !is_typed && is_records_own(column, columns, form)) {
        return Some(own_time(column, form));
    }
    let (times, rules) = read(column, is_typed, rules);
    let offset =
        |cell| Some(times[column.cells[cell as usize].value as usize]? - columns.row(column.cells[cell as usize]).time);
    let mut distances: Vec<Nanos> = (0..column.cells.len() as u32).filter_map(offset).map(Nanos::abs).collect();
    distances.sort_unstable();
    let unread =
        column.values.iter().zip(&times).filter(|(value, time)| time.is_none() && !value.text.is_empty()).count();
    let has_time_word = words(column.name()).iter().any(|word| {
        ["time", "timestamp", "ts", "date", "at", "created", "updated", "expires"].contains(&word.as_str())
    });
    let is_likely = |&median: &Nanos| is_typed || !column.is_numeric() || median < NEAR || has_time_word;
    if unread > (column.values.len() / 10).max(usize::from(column.values.len() > 2))
        || !distances.get(distances.len() / 2).is_some_and(is_likely)
    {
        return stated.map(|form| own_time(column, form));
    }
    let mut form = if is_typed { TimeForm::whole(TimeUnit::Nanos) } else { written_form(column, &times, &rules) };
    if times.iter().flatten().all(|time| time % DAY == 0) && form.zone.is_none() {
        form.cut_to = DAY;
    }
    let offset = |cell: Cell| {
        let (value, row) = (column.value(cell), columns.row(cell));
        let offset = times[cell.value as usize]? - (row.time - row.time.rem_euclid(form.cut_to.max(1)));
        let is_placeholder = offset.abs() > 365 * DAY
            && value.cells as usize * 5 > column.cells.len()
            && value.usage.is_public
            && value.treatment == Treatment::ByRule;
        (!is_placeholder).then_some(if row.kind == Kind::Eventless && stated.is_some() { 0 } else { offset })
    };
    let treated = |treatment| {
        column.cells.iter().map(move |&cell| offset(cell).filter(|_| column.value(cell).treatment == treatment))
    };
    let (future, past): (Vec<Nanos>, Vec<Nanos>) = treated(Treatment::Mask).flatten().partition(|&offset| offset > 0);
    let days = if future.len() > past.len() { [1, MASKED_DAYS_AFTER] } else { [-MASKED_DAYS_BEFORE, -1] };
    let of_masked = Range::of_integers((days[0] * DAY).into(), (days[1] * DAY).into());
    let open = as_ranges(&treated(Treatment::ByRule).collect::<Vec<_>>(), column, columns);
    let offsets =
        open.into_iter().zip(treated(Treatment::Mask)).map(|(open, masked)| masked.map(|_| of_masked).or(open));
    Some(Times { offsets: offsets.collect(), form })
}

fn own_time(column: &Column<'_>, form: &TimeForm) -> Times {
    let offset = |&cell| (!column.text(cell).is_empty()).then_some(Range::default());
    Times { form: in_digits(form), offsets: column.cells.iter().map(offset).collect() }
}

/// Fields are drawn as text.
fn in_digits(form: &TimeForm) -> TimeForm {
    match form.spelling {
        Spelling::Int64(unit) => TimeForm::whole(unit),
        Spelling::Instant | Spelling::LocalClock => TimeForm::whole(TimeUnit::Nanos),
        _ => form.clone(),
    }
}

fn is_records_own(column: &Column<'_>, columns: &Columns<'_>, form: &TimeForm) -> bool {
    let Ok(mut writer) = TimeWriter::new(&in_digits(form)) else { return false };
    let examples = column.cells.iter().step_by(column.cells.len() / EXAMPLES + 1);
    let is_own = |&&cell: &&Cell| {
        let mut text = Vec::new();
        writer.write(columns.row(cell).time, &mut text).is_ok() && text == column.text(cell).as_bytes()
    };
    examples.clone().filter(is_own).count() * 10 >= examples.count() * 9
}

/// The time of each distinct value, and the rules that read them.
fn read(column: &Column<'_>, is_typed: bool, of_layout: &TimeRules) -> (Vec<Option<Nanos>>, TimeRules) {
    let first = || column.values.iter().take(EXAMPLES).map(|value| &*value.text);
    let unit = first().find_map(|text| Number::parse(text)?.telling_unit());
    let fits_one_order =
        |text| <[_; 1]>::try_from(Written::parse(text)?.readings().collect::<Vec<_>>()).ok().map(|[(order, _)]| order);
    let order = of_layout.order.or_else(|| first().find_map(fits_one_order)).or(Some(DateOrder::Dmy));
    let by_pattern = of_layout
        .pattern
        .clone()
        .filter(|pattern| first().any(|text| crate::decode::time::parse_by_pattern(pattern, text).is_some()));
    let rules = TimeRules { unit, order, pattern: by_pattern, zone: of_layout.zone.clone() };
    let mut reader = TimeReader::new(rules.clone()).ok();
    let mut time = |text: &str| match text {
        _ if is_typed => in_range(text.parse().ok()?).ok(),
        // A version such as 1.2.30 reads as a date too.
        _ if text.len() < 8 || text.len() > 96 => None,
        _ if rules.pattern.is_none() && Number::parse(text).is_some_and(|number| number.telling_unit() != unit) => None,
        _ => reader.as_mut()?.read(text).map_err(|_: Unread| ()).ok(),
    };
    let has_any = first().any(|text| time(text).is_some());
    (column.values.iter().map(|value| has_any.then(|| time(&value.text))?).collect(), rules)
}

fn written_form(column: &Column<'_>, times: &[Option<Nanos>], rules: &TimeRules) -> TimeForm {
    let known =
        column.values.iter().zip(times).filter_map(|(value, time)| Some((Value::Text((*value.text).into()), (*time)?)));
    let known: Vec<_> = known.step_by(times.iter().flatten().count() / EXAMPLES + 1).collect();
    let examples: Vec<_> =
        known.iter().map(|(value, time)| Spelled { value, time: *time, offset: offset_in(value) }).collect();
    form_of(&examples, rules, false)
}

/// A common offset that is public stays exact.
fn as_ranges(offsets: &[Option<Nanos>], column: &Column<'_>, columns: &Columns<'_>) -> Vec<Option<Range>> {
    let (mut numbers, mut uses) = (HashMap::<Nanos, u32>::default(), Vec::new());
    for (offset, &cell) in offsets.iter().zip(&column.cells).filter_map(|(offset, cell)| Some(((*offset)?, cell))) {
        let next = numbers.len() as u32;
        uses.push((offset, Use { value: *numbers.entry(offset).or_insert(next), ..columns.use_of(cell) }));
    }
    let threshold = columns.policy.threshold;
    let usages = threshold.judge(numbers.len(), uses.iter().map(|&(_, one)| one));
    let mut cells = vec![0; numbers.len()];
    uses.iter().for_each(|(_, one)| cells[one.value as usize] += 1);
    let is_exact = |offset: Nanos| {
        let value = numbers[&offset] as usize;
        offset == 0 || (usages[value].is_public && cells[value] * 100 > offsets.len())
    };
    let as_number = |offset: Nanos| Decimal::integer(offset.into());
    let zeros = numbers.keys().filter(|&&offset| offset != 0).map(|&offset| as_number(offset).zeros()).min();
    let hidden = uses.iter().filter(|&&(offset, _)| !is_exact(offset));
    let hidden = ranges(hidden.map(|&(offset, one)| (as_number(offset), one.source)), zeros, threshold);
    let range = |offset: Nanos| {
        if is_exact(offset) { Range::of_integers(offset.into(), offset.into()) } else { hidden[&as_number(offset)] }
    };
    offsets.iter().map(|offset| offset.map(range)).collect()
}
