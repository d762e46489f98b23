//! Block matrices whose rows are spread over the ranks.

use std::cell::RefCell;
use std::rc::Rc;

use super::{BlockPattern, Import, Mode, MultiVector, Operator, Rows, Slabs, Sums, View};
use crate::comm::{Address, Comm};
use crate::error::Result;
use crate::indices::Interner;
use crate::jagged::Jagged;
use crate::scalar::Scalar;
use crate::threads::{Ragged, Threads};

/// About how many values a thread should get at a time.
const GRAIN_VALUES: usize = 1 << 16;

/// Local numbers for nodes: first this rank's own, then *ghosts* in the order in which they turn up.
#[derive(Clone, Debug)]
pub struct Numbering {
    rank: u32,
    owned: usize,
    ghosts: Interner<Address>,
}

impl Numbering {
    pub fn new(comm: &Comm, owned: usize) -> Self {
        Self { rank: comm.rank() as u32, owned, ghosts: Interner::default() }
    }

    #[inline]
    pub fn number(&mut self, address: Address) -> u32 {
        if address.rank == self.rank {
            address.index
        } else {
            self.owned as u32 + self.ghosts.number(address)
        }
    }

    #[inline]
    pub fn address(&self, node: usize) -> Address {
        match node.checked_sub(self.owned) {
            Some(ghost) => self.ghosts()[ghost],
            None => Address { rank: self.rank, index: node as u32 },
        }
    }

    pub fn owned(&self) -> usize {
        self.owned
    }

    /// With the ghosts.
    pub fn len(&self) -> usize {
        self.owned + self.ghosts().len()
    }

    pub fn ghosts(&self) -> &[Address] {
        self.ghosts.keys()
    }

    /// Lists of addresses as lists of local numbers.
    pub fn number_all(&mut self, lists: &Jagged<Address>) -> Jagged<u32> {
        lists.map(|&address| self.number(address))
    }
}

/// The sparsity of a distributed block matrix, and the halo that its owned rows need.
///
/// Overlap appends further ghosts, and rows for ghosts, to `local` and `numbering`.
pub struct Pattern {
    pub comm: Comm,
    pub local: BlockPattern,
    pub numbering: Numbering,
    pub node_halo: Import,
    pub row_halo: Import,
}

impl Pattern {
    /// `sizes` and `graph` describe the owned nodes. Collective.
    pub fn new(comm: &Comm, sizes: &[usize], graph: Jagged<u32>, numbering: Numbering) -> Self {
        let node_halo = Import::new(comm, numbering.ghosts());
        let ghost_sizes = node_halo.fetch(|node| sizes[node]);
        let local = BlockPattern::new(sizes.iter().copied().chain(ghost_sizes), graph);
        let row_halo = node_halo.of_rows(local.starts(), &local.starts()[sizes.len()..]);
        Self { comm: comm.clone(), local, numbering, node_halo, row_halo }
    }

    pub fn owned_nodes(&self) -> usize {
        self.numbering.owned
    }

    pub fn owned_rows(&self) -> usize {
        self.local.starts()[self.owned_nodes()]
    }

    /// The size of all nodes on all ranks, if they have one. Collective.
    pub fn common_node_size(&self) -> Option<usize> {
        let own = (self.owned_nodes() > 0).then_some(self.local.common_size() as i64);
        self.comm.range(own).filter(|&(low, high)| low == high && low > 0).map(|it| it.0 as usize)
    }

    /// `owned`, followed by the owners' values for the ghosts of the halo. Collective.
    pub fn with_ghosts<U: bytemuck::Pod>(&self, owned: &[U]) -> Vec<U> {
        [owned, &self.node_halo.fetch(|node| owned[node])].concat()
    }

    /// One item for each owned row: `fill(node, its items)`.
    pub fn map_rows<U: bytemuck::Pod + Send>(
        &self,
        threads: &Threads,
        fill: impl Fn(usize, &mut [U]) + Sync,
    ) -> Vec<U> {
        let (starts, mut items) = (self.local.starts(), bytemuck::zeroed_vec(self.owned_rows()));
        let output = Ragged(&mut items, starts);
        threads.for_ranges(self.owned_nodes(), self.grain(), output, |nodes, Ragged(items, _)| {
            let first = starts[nodes.start];
            nodes.for_each(|node| {
                fill(node, &mut items[starts[node] - first..starts[node + 1] - first])
            });
        });
        items
    }

    /// In the owned rows.
    pub fn diagonal<T: Scalar>(&self, values: &[T], threads: &Threads) -> Vec<T> {
        let local = &self.local;
        self.map_rows(threads, |node, diagonal| {
            local.diagonal(node).zip(diagonal).for_each(|(place, entry)| *entry = values[place])
        })
    }

    /// How many nodes make a worthwhile task for a thread.
    pub fn grain(&self) -> usize {
        (GRAIN_VALUES * self.local.graph().len()).div_ceil(self.local.value_count().max(1))
    }
}

impl<'a, B: bytemuck::Pod> View<'a, B> {
    /// Of a matrix whose nodes all have the size of `B`.
    pub fn of<T: Scalar>(pattern: &'a Pattern, values: &'a [T]) -> Self {
        Self { graph: pattern.local.graph(), blocks: bytemuck::cast_slice(values) }
    }

    /// The rows that `halo` fetches from other ranks. The `numbering` is that of the columns, and
    /// gains those that they reach. Collective.
    pub fn fetched(self, halo: &Import, numbering: &mut Numbering) -> Rows<B> {
        let address = |&column: &u32| numbering.address(column as usize);
        let columns = halo.fetch_lists(|row| self.graph[row].iter().map(address));
        let blocks = halo.fetch_lists(|row| self.blocks[self.graph.range(row)].iter().copied());
        Rows { graph: numbering.number_all(&columns), blocks: blocks.into_parts().1 }
    }
}

/// A distributed block matrix with its values.
pub struct DistributedMatrix<T> {
    pub pattern: Rc<Pattern>,
    pub values: Vec<T>,
    /// For each owned node, whether its rows reach into the halo. Empty if none do.
    on_edge: Vec<bool>,
    threads: Threads,
    extended: RefCell<MultiVector<T>>,
}

impl<T: Scalar> DistributedMatrix<T> {
    pub fn new(pattern: Rc<Pattern>, values: Vec<T>, threads: Threads) -> Self {
        let owned = pattern.owned_nodes();
        let on_edge = (pattern.local.graph().iter())
            .take(if pattern.row_halo.targets() > 0 { owned } else { 0 })
            .map(|neighbours| neighbours.iter().any(|&other| other as usize >= owned))
            .collect();
        Self { pattern, values, on_edge, threads, extended: RefCell::default() }
    }

    /// With nodes of single rows. Collective.
    pub fn of_rows(comm: &Comm, rows: Rows<T>, numbering: Numbering, threads: &Threads) -> Self {
        let pattern = Pattern::new(comm, &vec![1; rows.len()], rows.graph, numbering);
        Self::new(Rc::new(pattern), rows.blocks, threads.clone())
    }

    /// Collective.
    pub fn of_diagonal(comm: &Comm, entries: &[T], threads: &Threads) -> Self {
        let rows = entries.iter().enumerate().map(|(row, &entry)| [(row, entry)]).collect();
        Self::of_rows(comm, rows, Numbering::new(comm, entries.len()), threads)
    }

    /// `self + factor · other`, if both have the same single rows for nodes. Collective.
    pub fn plus(&self, factor: T, other: &Self) -> Self {
        let mut numbering = self.pattern.numbering.clone();
        let known = &other.pattern.numbering;
        let numbers: Vec<_> =
            (0..known.len()).map(|at| numbering.number(known.address(at))).collect();
        let [own, others] = [self, other].map(|it| View::<T>::of(&it.pattern, &it.values));
        let add = |row: usize, sums: &mut Sums<T>, (): &mut ()| {
            sums.add(own.row(row), |sum, &entry| *sum += entry);
            let renumbered = others.row(row).map(|(at, entry)| (numbers[at] as usize, entry));
            sums.add(renumbered, |sum, &entry| *sum += factor * entry);
        };
        let rows =
            Rows::summed([self.rows(), numbering.len()], &self.threads, || (), add, |&sum| sum);
        Self::of_rows(&self.pattern.comm, rows, numbering, &self.threads)
    }

    /// The owned rows, where rows and columns count from 0, rank after rank. Collective.
    pub fn numbered_rows(&self) -> Rows<T> {
        let Pattern { comm, local, row_halo, .. } = &*self.pattern;
        let (rows, mut entries) = (self.pattern.owned_rows(), Vec::new());
        let mut ids: Vec<_> = (comm.sum_below(rows) as u32..).take(rows).collect();
        ids.extend(row_halo.fetch(|row| ids[row]));
        local.for_each_entry(0..self.pattern.owned_nodes(), |row, column, place| {
            entries.push((row, ids[column] as usize, self.values[place]))
        });
        Rows::grouped(rows, entries.iter().copied())
    }

    pub fn threads(&self) -> &Threads {
        &self.threads
    }

    /// Takes the values of the owned nodes from `given`.
    pub fn fill(&mut self, given: &dyn Slabs<T>) {
        let Self { pattern, values, threads, .. } = self;
        let (slabs, nodes) = (pattern.local.slabs(), pattern.owned_nodes());
        if values.is_empty() {
            *values = bytemuck::zeroed_vec(pattern.local.value_count());
        }
        let share = nodes.div_ceil(threads.count()).max(pattern.grain());
        threads.for_ranges(nodes, share, Ragged(values, slabs), |nodes, Ragged(values, _)| {
            let (first, mut scratch) = (slabs[nodes.start], Vec::new());
            for node in nodes {
                given(
                    &mut scratch,
                    node,
                    &mut values[slabs[node] - first..slabs[node + 1] - first],
                );
            }
        });
    }

    /// The columns and values in one row of a `node`.
    pub fn entries(&self, node: usize, component: usize) -> impl Iterator<Item = (usize, T)> {
        let local = &self.pattern.local;
        let (values, size) = (&self.values[local.slab(node)], local.size(node));
        let columns = local.rows_of(&local.graph()[node]).enumerate();
        columns.map(move |(at, column)| (column as usize, values[at * size + component]))
    }

    /// Multiplies the owned rows by `left` and their columns by `right`. Collective.
    pub fn scale(&mut self, left: &[f64], right: &[f64]) {
        let Self { pattern, values, .. } = self;
        let right = pattern.row_halo.extended(right.to_vec());
        pattern.local.for_each_entry(0..pattern.owned_nodes(), |row, column, place| {
            values[place] = values[place].times(left[row] * right[column]);
        });
    }

    pub fn diagonal(&self) -> Vec<T> {
        self.pattern.diagonal(&self.values, &self.threads)
    }

    /// That of this `part` of most diagonal entries of coupled rows, whatever their sizes. Collective.
    pub fn prevailing_sign(&self, part: impl Fn(T) -> f64) -> f64 {
        let local = &self.pattern.local;
        let is_coupled = |&node: &usize| {
            self.values[local.slab(node)]
                .iter()
                .filter(|&&it| it != T::ZERO)
                .nth(local.size(node))
                .is_some()
        };
        let places =
            (0..self.pattern.owned_nodes()).filter(is_coupled).flat_map(|it| local.diagonal(it));
        let signs =
            places.map(|place| part(self.values[place])).filter(|&it| it != 0.0).map(f64::signum);
        let mut votes = [signs.sum::<f64>()];
        self.pattern.comm.sum_each(&mut votes);
        if votes[0] < 0.0 { -1.0 } else { 1.0 }
    }

    /// Replaces each stored diagonal entry by `new(row, entry)`.
    pub fn change_diagonal(&mut self, new: impl Fn(usize, T) -> T) {
        let Self { pattern, values, .. } = self;
        for node in 0..pattern.owned_nodes() {
            let places = pattern.local.rows(node).zip(pattern.local.diagonal(node));
            places.for_each(|(row, place)| values[place] = new(row, values[place]));
        }
    }

    /// The same matrix with each row for a node, and without its zeros. Collective.
    pub fn in_single_rows(&self) -> Self {
        let Pattern { comm, local, row_halo, .. } = &*self.pattern;
        let count = self.rows();
        let mut rows = Rows::with_capacity([count, self.values.len()]);
        for node in 0..self.pattern.owned_nodes() {
            for component in 0..local.size(node) {
                rows.push_row(self.entries(node, component).filter(|it| it.1 != T::ZERO));
            }
        }
        let mut numbering = Numbering::new(comm, count);
        row_halo.fetch(|row| comm.address(row)).into_iter().for_each(|it| _ = numbering.number(it));
        Self::of_rows(comm, rows, numbering, &self.threads)
    }

    /// `y = b − A x`, or `A x` without `b`. The product is known to vanish at the `vanishing` nodes.
    pub fn residual(
        &self,
        b: Option<&MultiVector<T>>,
        x: &MultiVector<T>,
        vanishing: &[bool],
        y: &mut MultiVector<T>,
    ) {
        let (pattern, on_edge) = (&*self.pattern, &self.on_edge[..]);
        let (local, values) = (&pattern.local, &self.values[..]);
        let pass = |edge: bool, x: &MultiVector<T>, y: &mut MultiVector<T>| {
            let is_due = |node: usize| (on_edge.get(node) == Some(&true)) == edge;
            let is_wanted = |node: usize| is_due(node) && vanishing.get(node) != Some(&true);
            for column in 0..x.columns() {
                let output = Ragged(y.column_mut(column), local.starts());
                self.threads.for_ranges(
                    pattern.owned_nodes(),
                    pattern.grain(),
                    output,
                    |nodes, Ragged(y, _)| {
                        let rows = local.starts()[nodes.start]..local.starts()[nodes.end];
                        match b {
                            _ if edge => {}
                            Some(b) => y.copy_from_slice(&b.column(column)[rows]),
                            None => y.fill(T::ZERO),
                        }
                        let sign = if b.is_some() { -1.0 } else { 1.0 };
                        local.add_product(values, nodes, is_wanted, sign, x.column(column), y);
                    },
                );
            }
        };
        let extended = &mut *self.extended.borrow_mut();
        let extended = pattern.row_halo.extend_while(x, extended, || pass(false, x, y));
        if !on_edge.is_empty() {
            pass(true, extended, y);
        }
    }

    /// `y = b − A x` as by [`Self::residual`], or `y = b − Aᴴ x`.
    pub fn residual_in(
        &self,
        mode: Mode,
        b: &MultiVector<T>,
        x: &MultiVector<T>,
        vanishing: &[bool],
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        if mode == Mode::Forward {
            self.residual(Some(b), x, vanishing, y);
        } else {
            self.apply(mode, x, y)?;
            y.update(b, |product, b| b - product);
        }
        Ok(())
    }
}

impl<T: Scalar> Operator<T> for DistributedMatrix<T> {
    fn rows(&self) -> usize {
        self.pattern.owned_rows()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        let Pattern { local, row_halo, .. } = &*self.pattern;
        let (values, nodes) = (&self.values[..], self.pattern.owned_nodes());
        match mode {
            Mode::Forward => self.residual(None, x, &[], y),
            Mode::Adjoint => {
                let extended = &mut *self.extended.borrow_mut();
                extended.reset(x.rows() + row_halo.targets(), x.columns());
                for column in 0..x.columns() {
                    local.add_adjoint(
                        values,
                        0..nodes,
                        x.column(column),
                        extended.column_mut(column),
                    );
                }
                row_halo.fold(extended, y);
            }
        }
        Ok(())
    }
}
