//! The coarse basis on one subdomain: dense in the interior, sparse on the interface.

use super::pruning::Functions;
use super::unity::PartitionOfUnity;
use crate::decomposition::Subdomain;
use crate::indices::NONE;
use crate::jagged::prefix_sums;
use crate::linalg::simd::{
    PREFETCH_BYTES, add_multiple, dispatch, dot, prefetch_array, prefetch_past,
};
use crate::linalg::{BlockPattern, Mode, MultiVector, Rows};
use crate::scalar::Scalar;

/// How many interior rows are prolonged at a time, in a buffer on the stack.
const CHUNK_ROWS: usize = 512;

/// The functions that do not vanish on a subdomain's closure.
pub struct Piece<T> {
    /// The closure: interior nodes, the rest of the home, then the nodes of other homes.
    pub nodes: Vec<u32>,
    pub interior_count: usize,
    /// Where the closure's leading rows lie within the home.
    home_rows: Vec<u32>,
    /// Among those that the rank touches: the coarse nodes, and the row and field of each function.
    pub coarse_nodes: Vec<u32>,
    pub coarse_rows: Vec<u32>,
    pub fields: Vec<u32>,
    /// `Φ_I`, a column for each function.
    pub interior: MultiVector<T>,
    /// `Ψ_I`, if the restriction has extensions of its own.
    pub adjoint: Option<MultiVector<T>>,
    /// `Φ_Γ`: in the closure's rows after the interior ones.
    pub boundary: Rows<T>,
}

/// What pieces are cut from.
pub struct Ingredients<'a, T> {
    pub pattern: &'a BlockPattern,
    pub null_space: &'a MultiVector<T>,
    pub dirichlet: &'a [bool],
    pub unity: &'a PartitionOfUnity,
    pub functions: &'a Functions<T>,
}

/// A piece's part in a restriction.
#[derive(Default)]
pub struct Share<T> {
    interior: Vec<T>,
    sums: Vec<T>,
}

impl<T: Scalar> Piece<T> {
    /// Sets the interface values. The interior has no room yet.
    pub fn new(subdomain: &Subdomain, ingredients: &Ingredients<'_, T>) -> Self {
        let Ingredients { pattern, null_space, dirichlet, unity, functions } = *ingredients;
        let at_home = |node: u32| subdomain.home.contains(&(node as usize));
        let mut nodes = subdomain.closure.clone();
        nodes.sort_by_key(|&node| (!unity.interior[node as usize], !at_home(node)));
        let interior_count = nodes.partition_point(|&node| unity.interior[node as usize]);
        let first_row = pattern.starts()[subdomain.home.start] as u32;
        let home_rows =
            pattern.rows_of(&nodes[..subdomain.home.len()]).map(|row| row - first_row).collect();

        let kept = |node: u32| {
            unity.weights[node as usize]
                .iter()
                .filter(|(patch, _)| functions.of_patch[*patch as usize] != NONE)
        };
        let mut coarse_nodes: Vec<_> = nodes
            .iter()
            .flat_map(|&node| kept(node))
            .map(|&(patch, _)| functions.of_patch[patch as usize])
            .collect();
        coarse_nodes.sort_unstable();
        coarse_nodes.dedup();
        let coarse = || coarse_nodes.iter().map(|&node| node as usize);
        let first_function = prefix_sums(coarse().map(|node| functions.size(node)));
        let coarse_rows: Vec<_> = coarse()
            .flat_map(|node| functions.starts[node] as u32..functions.starts[node + 1] as u32)
            .collect();
        let fields = coarse()
            .flat_map(|node| std::iter::repeat_n(functions.fields[node], functions.size(node)))
            .collect();

        let mut boundary = Rows::default();
        let (mut z, mut entries) = (Vec::new(), Vec::new());
        for &node in &nodes[interior_count..] {
            for row in pattern.rows(node as usize) {
                z.clear();
                z.extend((0..null_space.columns()).map(|mode| null_space.column(mode)[row]));
                for &(patch, weight) in kept(node).filter(|_| !dirichlet[row]) {
                    let position = coarse_nodes
                        .partition_point(|&other| other < functions.of_patch[patch as usize]);
                    let values =
                        functions.evaluate(patch as usize, &z).map(|value| value.times(weight));
                    entries.extend(
                        (first_function[position]..)
                            .zip(values)
                            .filter(|&(_, value)| value != T::ZERO),
                    );
                }
                boundary.push_row(entries.drain(..));
            }
        }
        Self {
            nodes,
            interior_count,
            home_rows,
            coarse_nodes,
            coarse_rows,
            fields,
            interior: MultiVector::default(),
            adjoint: None,
            boundary,
        }
    }

    /// The nodes that need an extension: none, if there is no function to extend.
    pub fn interior_nodes(&self) -> &[u32] {
        if self.coarse_rows.is_empty() { &[] } else { &self.nodes[..self.interior_count] }
    }

    /// `Ψ_I` if it `is_left` of the matrix, and else `Φ_I`.
    pub fn extensions(&self, is_left: bool) -> &MultiVector<T> {
        self.adjoint.as_ref().filter(|_| is_left).unwrap_or(&self.interior)
    }

    /// `Ψᴴ x` over the home rows, with which `x` begins. The adjoint `mode` exchanges `Ψ` and `Φ`.
    pub fn restrict(&self, mode: Mode, x: &[T], share: &mut Share<T>) {
        let interior = self.extensions(mode == Mode::Forward);
        let (interior_rows, boundary_rows) = self.home_rows.split_at(self.interior.rows());
        prefetch_array(&self.boundary.blocks);
        share.interior.clear();
        share.interior.extend(interior_rows.iter().map(|&row| x[row as usize]));
        share.sums.resize(self.coarse_rows.len(), T::ZERO);
        dispatch!(for (function, sum) in share.sums.iter_mut().enumerate() {
            prefetch_past(interior.column(function), PREFETCH_BYTES);
            *sum = dot(interior.column(function), &share.interior);
        });
        for (at, &row) in (0..self.boundary.len()).zip(boundary_rows) {
            self.boundary.row(at).for_each(|(function, value)| {
                share.sums[function] += value.conjugate() * x[row as usize]
            });
        }
    }

    pub fn add_share(&self, share: &Share<T>, touched: &mut [T]) {
        self.coarse_rows
            .iter()
            .zip(&share.sums)
            .for_each(|(&row, &sum)| touched[row as usize] += sum);
    }

    /// `y = Φ c` in the home rows, given `c` in the rows that the rank touches.
    pub fn prolong(&self, mode: Mode, c: &[T], y: &mut [T]) {
        let interior = self.extensions(mode == Mode::Adjoint);
        if self.coarse_rows.is_empty() {
            return self.home_rows.iter().for_each(|&row| y[row as usize] = T::ZERO);
        }
        let (interior_rows, boundary_rows) = self.home_rows.split_at(self.interior.rows());
        prefetch_array(&self.boundary.blocks);
        let mut buffer = [T::ZERO; CHUNK_ROWS];
        for (chunk, rows) in interior_rows.chunks(CHUNK_ROWS).enumerate() {
            let sums = &mut buffer[..rows.len()];
            dispatch!(for (function, &row) in self.coarse_rows.iter().enumerate() {
                let values = &interior.column(function)[chunk * CHUNK_ROWS..][..sums.len()];
                prefetch_past(values, size_of_val(interior.column(function)) as isize);
                add_multiple(sums, c[row as usize], values);
            });
            rows.iter().zip(sums).for_each(|(&row, sum)| y[row as usize] = std::mem::take(sum));
        }
        for (at, &row) in boundary_rows.iter().enumerate() {
            let terms = self.boundary.row(at);
            y[row as usize] =
                terms.map(|(function, value)| value * c[self.coarse_rows[function] as usize]).sum();
        }
    }
}
