//! Joins the fits of different partitions of one topic.

use super::{Model, Origin, Params, Snapshot};

/// Why fits cannot be joined.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum MergeError {
    #[error("there is nothing to merge")]
    Nothing,
    #[error("the fits have different parameters: `{0}` and `{1}`; fit every partition with the same ones")]
    Params(Params, Params),
    #[error("the fits come from different sources: {0} and {1}; only partitions of one topic can be merged")]
    Origins(String, String),
    #[error("one fit covers a whole topic or file; only fits made with `--scope partition` can be merged")]
    WholeTopic,
    #[error("partition {0} is in more than one fit; name each daemon or file once, or wait for the rebalance to end")]
    Doubled(u32),
    #[error(
        "partition {} of {total} is in none of the fits; name every daemon of the group, or wait for the \
         rebalance to end (--partial goes on without it)",
        missing.iter().map(u32::to_string).collect::<Vec<_>>().join(", ")
    )]
    Missing { missing: Vec<u32>, total: u32 },
}

impl Snapshot {
    /// The sum of snapshots of different partitions.
    pub(crate) fn join(snapshots: impl IntoIterator<Item = Self>) -> Result<Self, MergeError> {
        let mut snapshots = snapshots.into_iter();
        let mut sum = snapshots.next().ok_or(MergeError::Nothing)?;
        for next in snapshots {
            if next.params != sum.params {
                return Err(MergeError::Params(sum.params, next.params));
            }
            if sum.is_whole() || next.is_whole() {
                return Err(MergeError::WholeTopic);
            }
            match (&mut sum.origin, &next.origin) {
                (Some(a), Some(b)) if a.cluster_id == b.cluster_id && a.topic == b.topic => {
                    a.partitions = a.partitions.max(b.partitions);
                }
                (a, b) => return Err(MergeError::Origins(describe(a.as_ref()), describe(b.as_ref()))),
            }
            sum.partitions.extend(&next.partitions);
            sum.tally.merge(&next.tally);
        }
        sum.partitions.sort_unstable();
        match sum.partitions.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(MergeError::Doubled(pair[0])),
            None => Ok(sum),
        }
    }

    /// Refuses a sum of partitions that lacks some of the topic's.
    pub(crate) fn check_complete(&self) -> Result<(), MergeError> {
        const MOST_NAMED: usize = 32;
        let total = self.origin.as_ref().map_or(0, |origin| origin.partitions);
        let is_missing = |partition: &u32| self.partitions.binary_search(partition).is_err();
        let missing: Vec<u32> = (0..total).filter(is_missing).take(MOST_NAMED).collect();
        if self.is_whole() || missing.is_empty() { Ok(()) } else { Err(MergeError::Missing { missing, total }) }
    }

    fn is_whole(&self) -> bool {
        self.partitions.is_empty()
    }
}

impl Model {
    /// One model with the parts of all.
    pub(crate) fn join(models: Vec<Self>) -> Result<Self, MergeError> {
        let Snapshot { params, origin, .. } = Snapshot::join(models.iter().map(Self::snapshot))?;
        // The fit with the most events has seen the most of the topic.
        let with_layout = models.iter().filter(|model| model.layout.is_some());
        let fullest =
            with_layout.max_by_key(|model| (model.tally().events, model.parts.first().map(|part| part.partition)));
        let layout = fullest.and_then(|model| model.layout.clone());
        let mut parts: Vec<_> = models.into_iter().flat_map(|model| model.parts).collect();
        parts.sort_by_key(|part| part.partition);
        Ok(Self { params, origin, layout, parts })
    }
}

fn describe(origin: Option<&Origin>) -> String {
    origin.map_or_else(|| "a file".to_owned(), |o| format!("topic {:?} of cluster {:?}", o.topic, o.cluster_id))
}
