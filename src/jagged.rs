//! Jagged arrays: rows of different lengths, which is the shape of graphs, sparse rows and messages.

use std::ops::{Index, IndexMut, Range};

/// A list of lists in two flat arrays, as in compressed sparse rows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Jagged<T> {
    offsets: Vec<usize>,
    items: Vec<T>,
}

impl<T> Default for Jagged<T> {
    fn default() -> Self {
        Self { offsets: vec![0], items: Vec::new() }
    }
}

impl<T> Jagged<T> {
    pub fn with_capacity(lists: usize, items: usize) -> Self {
        let mut offsets = Vec::with_capacity(lists + 1);
        offsets.push(0);
        Self { offsets, items: Vec::with_capacity(items) }
    }

    pub fn from_parts(offsets: Vec<usize>, items: Vec<T>) -> Self {
        debug_assert!(offsets.first() == Some(&0) && offsets.last() == Some(&items.len()));
        Self { offsets, items }
    }

    /// Sorts `(list, item)` pairs into `count` lists, keeping their order within each.
    pub fn grouped(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self
    where
        T: Copy + Default,
    {
        let mut lengths = vec![0; count];
        pairs.clone().for_each(|(list, _)| lengths[list] += 1);
        let offsets = prefix_sums(lengths);
        let mut next = offsets.clone();
        let mut items = vec![T::default(); offsets[count]];
        pairs.for_each(|(list, item)| {
            items[next[list]] = item;
            next[list] += 1;
        });
        Self { offsets, items }
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Whether there is room for one more list of this `length`, which it makes if memory allows.
    pub fn make_room(&mut self, length: usize) -> bool {
        self.offsets.try_reserve(1).and_then(|()| self.items.try_reserve(length)).is_ok()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.offsets[..]) + size_of_val(&self.items[..])
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.offsets.push(self.items.len());
    }

    /// Moves the lists of `other` here.
    pub fn append(&mut self, other: &mut Self) {
        self.offsets.extend(other.offsets.drain(1..).map(|end| self.items.len() + end));
        self.items.append(&mut other.items);
    }

    /// Adds to a list that [`Self::end_list`] will complete.
    #[inline(always)]
    pub fn push_item(&mut self, item: T) {
        self.items.push(item);
    }

    #[inline(always)]
    pub fn extend_list(&mut self, items: &[T])
    where
        T: Copy,
    {
        self.items.extend_from_slice(items);
    }

    pub fn end_list(&mut self) {
        self.offsets.push(self.items.len());
    }

    /// The offsets and the items.
    pub fn into_parts(self) -> (Vec<usize>, Vec<T>) {
        (self.offsets, self.items)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        self.offsets.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }

    /// Every item with the number of its list.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, T)> + Clone
    where
        T: Copy,
    {
        self.iter().enumerate().flat_map(|(list, items)| items.iter().map(move |&x| (list, x)))
    }

    /// Where a list lies among [`Self::items`].
    pub fn range(&self, list: usize) -> Range<usize> {
        self.offsets[list]..self.offsets[list + 1]
    }

    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The same lists with each item changed.
    pub fn map<U>(&self, change: impl FnMut(&T) -> U) -> Jagged<U> {
        Jagged { offsets: self.offsets.clone(), items: self.items.iter().map(change).collect() }
    }

    /// The same lists, each sorted and without repeats.
    pub fn into_sets(mut self) -> Self
    where
        T: Copy + Ord,
    {
        let (mut start, mut kept) = (0, 0);
        for end in &mut self.offsets[1..] {
            self.items[start..*end].sort_unstable();
            let first = kept;
            for index in start..*end {
                if kept == first || self.items[kept - 1] != self.items[index] {
                    self.items[kept] = self.items[index];
                    kept += 1;
                }
            }
            start = std::mem::replace(end, kept);
        }
        self.items.truncate(kept);
        self
    }
}

impl<T> Index<usize> for Jagged<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }
}

impl<T> IndexMut<usize> for Jagged<T> {
    fn index_mut(&mut self, list: usize) -> &mut [T] {
        let range = self.range(list);
        &mut self.items[range]
    }
}

impl<T, L: IntoIterator<Item = T>> Extend<L> for Jagged<T> {
    fn extend<I: IntoIterator<Item = L>>(&mut self, lists: I) {
        lists.into_iter().for_each(|list| self.push(list));
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Jagged<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut all = Self::default();
        all.extend(lists);
        all
    }
}

/// Zero, followed by the running total of `lengths`.
pub fn prefix_sums(lengths: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut total = 0;
    let totals = lengths.into_iter().map(|length| {
        total += length;
        total
    });
    std::iter::once(0).chain(totals).collect()
}
