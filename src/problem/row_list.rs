//! Some rows of all ranks, for a message.

use std::fmt::{self, Display, Formatter};

use crate::comm::Comm;

const NAMED: usize = 5;

/// It is the same on every rank, and prints as "rows 7 and 201".
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RowList {
    pub count: usize,
    lowest_ids: Vec<i64>,
}

impl RowList {
    /// Collective.
    pub fn gather(comm: &Comm, mut ids: Vec<i64>) -> Self {
        ids.sort_unstable();
        ids.dedup();
        let (count, mut lowest_ids) = (comm.sum(ids.len()), Vec::new());
        let mut own = ids.into_iter().peekable();
        for _ in 0..count.min(NAMED) {
            let Some((lowest, _)) = comm.range(own.peek().copied()) else { break };
            own.next_if_eq(&lowest);
            lowest_ids.push(lowest);
        }
        Self { count, lowest_ids }
    }
}

impl Display for RowList {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut names: Vec<_> = self.lowest_ids.iter().map(i64::to_string).collect();
        names.extend((self.count > NAMED).then(|| format!("{} more", self.count - NAMED)));
        match names.split_last() {
            Some((last, [])) => write!(f, "row {last}"),
            Some((last, others)) => write!(f, "rows {} and {last}", others.join(", ")),
            None => f.write_str("no rows"),
        }
    }
}
