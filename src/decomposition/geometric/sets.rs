//! Sets of global ids, as sorted arrays.

pub fn sorted_set<'a>(ids: impl IntoIterator<Item = &'a i64>) -> Vec<i64> {
    let mut set: Vec<_> = ids.into_iter().copied().collect();
    set.sort_unstable();
    set.dedup();
    set
}

/// Where each of `ids` stands in a `set` that is sorted and has them all.
pub fn positions<'a>(
    set: &[i64],
    ids: impl IntoIterator<Item = &'a i64>,
) -> impl Iterator<Item = usize> {
    ids.into_iter().map(|id| set.partition_point(|other| other < id))
}
