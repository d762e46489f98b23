//! Finds the scaling of its rows that makes a matrix symmetric, if there is one.
//!
//! With `sᵢ aᵢⱼ = sⱼ aⱼᵢ`, one factor fixes those of its neighbours. So they spread from a seed over the
//! graph, and each coupling that closes a cycle tests them.

use bytemuck::{Pod, Zeroable};

use super::{Pattern, View};
use crate::comm::{Address, Post};
use crate::scalar::Scalar;

/// Relative to the two diagonals, a coupling this small is rounding, and so is a difference.
const ROUNDING: f64 = 1e-6;

/// The factors of a convection grow without bound along it, and its symmetric form is of no use.
const WIDEST_RANGE: f64 = 1e24;

/// With more parts on a rank than these, it is a matrix whose couplings go one way.
const MOST_SEEDS: usize = 64;

/// After so many rows, only one in so many tests its cycles.
const SAMPLING: usize = 61;

/// What a row that has its factor tells a neighbour.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Offer {
    from: Address,
    to: Address,
    /// `sᵢ aᵢⱼ` and `sᵢ aᵢᵢ`
    coupling: f64,
    diagonal: f64,
}

struct Search<'a, T> {
    pattern: &'a Pattern,
    matrix: View<'a, T>,
    /// Zero where none is known yet.
    factors: Vec<f64>,
    /// The rows that have one, in the order in which they got it.
    reached: Vec<u32>,
    is_refuted: bool,
}

/// The factor of each owned row of a real matrix whose nodes are single rows. The columns of rows that
/// are coupled to no others do not count. Collective.
pub fn symmetrizer<T: Scalar>(pattern: &Pattern, values: &[T]) -> Option<Vec<f64>> {
    let (comm, rows, matrix) =
        (&pattern.comm, pattern.owned_nodes(), View::<T>::of(pattern, values));
    let mut search = Search {
        pattern,
        matrix,
        factors: vec![0.0; rows],
        reached: Vec::new(),
        is_refuted: false,
    };
    let (mut offers, mut done, mut open, mut seeds) = (Vec::new(), 0, 0..rows, 0);
    loop {
        let mut seed = None;
        if !comm.any(!offers.is_empty()) {
            open.start = open.clone().find(|&row| search.is_open(row)).unwrap_or(rows);
            let first = comm.min(if open.is_empty() { comm.size() } else { comm.rank() } as i64);
            if first as usize == comm.size() {
                break;
            }
            seed = Some(open.start).filter(|_| first as usize == comm.rank());
        }
        if let Some(row) = seed {
            search.reach(row, search.entry(row, comm.address(row)).signum());
            seeds += 1;
        }
        offers.into_iter().for_each(|offer| search.take(offer));
        let mut post = Post::new();
        while done < search.reached.len() && !search.is_refuted {
            search.spread(
                search.reached[done] as usize,
                done < SAMPLING || done % SAMPLING == 0,
                &mut post,
            );
            done += 1;
        }
        if comm.any(search.is_refuted || seeds > MOST_SEEDS) {
            return None;
        }
        offers = post.deliver_flat(comm);
    }
    let mut factors = search.factors;
    factors.iter_mut().filter(|factor| **factor == 0.0).for_each(|factor| *factor = 1.0);
    let mut bounds = factors.iter().fold([0.0_f64; 2], |[most, least], factor| {
        [most.max(factor.abs()), least.max(factor.abs().recip())]
    });
    comm.max_each(&mut bounds);
    (bounds[0] * bounds[1] <= WIDEST_RANGE).then_some(factors)
}

impl<T: Scalar> Search<'_, T> {
    fn entry(&self, row: usize, column: Address) -> f64 {
        let entries = self.matrix.row(row);
        entries
            .filter(|it| self.pattern.numbering.address(it.0) == column)
            .map(|it| it.1.re())
            .sum()
    }

    fn is_isolated(&self, row: usize) -> bool {
        self.matrix.row(row).all(|(column, &value)| column == row || value == T::ZERO)
    }

    fn is_open(&self, row: usize) -> bool {
        self.factors[row] == 0.0 && !self.is_isolated(row)
    }

    fn reach(&mut self, row: usize, factor: f64) {
        self.is_refuted |= !factor.is_normal();
        self.factors[row] = factor;
        self.reached.push(row as u32);
    }

    /// To the neighbours of a `row` that have no factor yet, or if it `tests` to all.
    fn spread(&mut self, row: usize, tests: bool, post: &mut Post<Offer>) {
        let (from, factor) = (self.pattern.numbering.address(row), self.factors[row]);
        let diagonal = factor * self.entry(row, from);
        for (column, value) in self.matrix.row(row).filter(|it| it.0 != row && *it.1 != T::ZERO) {
            let to = self.pattern.numbering.address(column);
            let offer = Offer { from, to, coupling: factor * value.re(), diagonal };
            match self.factors.get(column) {
                None => post.to(to.rank).push(offer),
                Some(&known) if tests || known == 0.0 => self.take(offer),
                Some(_) => {}
            }
        }
    }

    fn take(&mut self, Offer { from, to, coupling, diagonal }: Offer) {
        let row = to.index as usize;
        let (factor, mirror, own) = (self.factors[row], self.entry(row, from), self.entry(row, to));
        if factor != 0.0 {
            let size = (diagonal.abs().sqrt()) * (factor * own).abs().sqrt();
            self.is_refuted |= (coupling - factor * mirror).abs() > ROUNDING * size;
        } else if (coupling / diagonal * (mirror / own)).abs() > ROUNDING.powi(2) {
            self.reach(row, coupling / mirror);
        }
    }
}
