//! Coarse forms of a record's shape, which are drawn before it.
//!
//! A kind of record may have hundreds of shapes that differ only deep within. What belongs to a source or a target is
//! the kind, and the shapes alone would not show that.

use foldhash::{HashMap, HashSet};

use crate::records::Kind;
use crate::records::dice::{combine, hash};
use crate::records::learn::rows::Row;
use crate::records::recipe::{Member, Shape};

const DEEPEST: usize = 2;

/// For each outline that is worth having, the coarsest first, its number in each row. Each settles those before it.
/// `values` and `roots` are by row: the shape of its value, and its whole shape.
pub fn outlines(shapes: &[Shape], rows: &[Row<'_>], (values, roots): (&[u32], &[u32])) -> Vec<Vec<u32>> {
    let (whole_shapes, mut coarser) = (roots.iter().collect::<HashSet<_>>().len(), 1);
    let at_depth = |depth: usize| {
        let (mut known, mut numbers) = (HashMap::<u32, u64>::default(), HashMap::default());
        let number = |(row, &shape): (&Row<'_>, &u32)| {
            let next = numbers.len() as u32;
            let outline = *known.entry(shape).or_insert_with(|| outline(shapes, shape, depth));
            *numbers.entry((outline, row.kind == Kind::Eventless)).or_insert(next)
        };
        let of_rows: Vec<u32> = rows.iter().zip(values).map(number).collect();
        let is_between = numbers.len() > coarser && numbers.len() * 2 <= whole_shapes;
        is_between.then(|| coarser = numbers.len()).map(|()| of_rows)
    };
    (1..=DEEPEST).filter_map(at_depth).collect()
}

/// A hash of the names down to this depth, and of which of them are null.
fn outline(shapes: &[Shape], shape: u32, depth: usize) -> u64 {
    match &shapes[shape as usize] {
        Shape::Null => 0,
        &Shape::Embedded(inner) => outline(shapes, inner, depth),
        Shape::Object(members) if depth > 0 => members.iter().fold(2, |sum, member| match member {
            Member::Named(name, inner) => combine(sum ^ hash(name.as_bytes()), outline(shapes, *inner, depth - 1)),
            Member::Keyed(_) => sum,
        }),
        _ => 1,
    }
}
