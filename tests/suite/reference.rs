//! The operators of the papers, from their definitions and with dense matrices.

use std::collections::{BTreeMap, BTreeSet};

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use unke::{CoarseSpace, Combine, Scalar, Weights};

use crate::support::*;

pub type Set = BTreeSet<usize>;

/// A decomposition worked out from the definitions, on rows.
pub struct Reference<'a, T> {
    system: &'a System<T>,
    pub matrix: Mat<T>,
    pub homes: Vec<usize>,
    /// The subdomains that hold each row before the overlap.
    pub sharers: Vec<Set>,
}

impl<'a, T: Scalar> Reference<'a, T> {
    pub fn disjoint(system: &'a System<T>) -> Self {
        let homes = system.unknowns.partition.clone().unwrap();
        Self {
            system,
            matrix: system.dense(),
            sharers: homes.iter().map(|&home| Set::from([home])).collect(),
            homes,
        }
    }

    /// A row is shared with the higher subdomains next to it.
    pub fn with_interface(system: &'a System<T>) -> Self {
        let mut reference = Self::disjoint(system);
        for (row, column) in (0..system.len())
            .flat_map(|row| system.rows.entries(row).map(move |(column, _)| (row, column as usize)))
        {
            let lower = if reference.homes[row] < reference.homes[column] { row } else { column };
            reference.sharers[lower].insert(reference.homes[row].max(reference.homes[column]));
        }
        reference
    }

    fn restriction(&self, rows: &Set) -> Mat<T> {
        let rows: Vec<_> = rows.iter().copied().collect();
        Mat::from_fn(rows.len(), self.system.len(), |i, j| T::from(f64::from(rows[i] == j)))
    }

    /// `Rᵀ (R A Rᵀ)⁻¹ R`
    pub fn local_inverse(&self, rows: &Set) -> Mat<T> {
        let r = self.restriction(rows);
        r.transpose() * (&r * &self.matrix * r.transpose()).partial_piv_lu().inverse() * &r
    }

    pub fn labels(&self) -> Set {
        self.homes.iter().copied().collect()
    }

    /// The rows of a subdomain with so many layers of overlap.
    pub fn grown(&self, label: usize, layers: usize) -> Set {
        let own = (0..self.system.len()).filter(|&row| self.sharers[row].contains(&label));
        (0..layers).fold(own.collect(), |rows: Set, _| {
            let entries = rows.iter().flat_map(|&row| self.system.rows.entries(row));
            entries.map(|(column, _)| column as usize).chain(rows.clone()).collect()
        })
    }

    /// Multiplicative Schwarz on the subdomains of each of so many ranks, of which each keeps its
    /// own rows. A subdomain takes the first colour that none has which it overlaps.
    pub fn sweep(&self, overlap: usize, ranks: usize) -> Mat<T> {
        let (order, labels) = (self.system.len(), self.labels());
        let mut sum = Mat::zeros(order, order);
        for hosted in labels.into_iter().collect::<Vec<_>>().chunks(self.labels().len() / ranks) {
            let mut colours: Vec<Vec<Set>> = vec![Vec::new(); hosted.len()];
            for rows in hosted.iter().map(|&label| self.grown(label, overlap)) {
                let is_free =
                    |colour: &&mut Vec<Set>| colour.iter().all(|other| other.is_disjoint(&rows));
                colours.iter_mut().find(is_free).unwrap().push(rows);
            }
            let mut own = Mat::<T>::zeros(order, order);
            for colour in colours {
                let residual = Mat::<T>::identity(order, order) - &self.matrix * &own;
                colour.iter().for_each(|rows| own += self.local_inverse(rows) * &residual);
            }
            let rows = (0..order).filter(|&row| hosted.contains(&self.homes[row]));
            rows.for_each(|row| sum.row_mut(row).copy_from(own.row(row)));
        }
        sum
    }

    /// The subdomains in the order of a sweep over all ranks. Each takes the first colour that none
    /// has which it overlaps or is coupled to.
    pub fn in_colour_order(&self, overlap: usize) -> Vec<Set> {
        let mut colours: Vec<Vec<Set>> = vec![Vec::new(); self.labels().len()];
        for label in self.labels() {
            let reach = self.grown(label, overlap + 1);
            let is_free =
                |colour: &&mut Vec<Set>| colour.iter().all(|other| other.is_disjoint(&reach));
            colours.iter_mut().find(is_free).unwrap().push(self.grown(label, overlap));
        }
        colours.concat()
    }

    /// Each of these approximate inverses corrects the residual that the earlier ones leave.
    pub fn in_turn<'b>(&self, stages: impl IntoIterator<Item = &'b Mat<T>>) -> Mat<T> {
        let order = self.system.len();
        stages.into_iter().fold(Mat::zeros(order, order), |sum, stage| {
            &sum + stage * (Mat::<T>::identity(order, order) - &self.matrix * &sum)
        })
    }

    pub fn one_level(&self, overlap: usize, combine: Combine) -> Mat<T> {
        let order = self.system.len();
        let subdomains: BTreeMap<usize, Set> =
            self.labels().into_iter().map(|label| (label, self.grown(label, overlap))).collect();
        let mut sum = Mat::zeros(order, order);
        for (&label, rows) in &subdomains {
            let weight = |row| match combine {
                Combine::Restricted => f64::from(self.homes[row] == label),
                Combine::Averaging => {
                    1.0 / subdomains.values().filter(|rows| rows.contains(&row)).count() as f64
                }
                _ => 1.0,
            };
            let inverse = self.local_inverse(rows);
            sum += Mat::from_fn(order, order, |i, j| T::from(weight(i)) * inverse[(i, j)]);
        }
        sum
    }

    /// Translations, and rotations about the origin.
    pub fn null_space(&self) -> Vec<Vec<f64>> {
        let (dofs, xyz) = (self.system.dofs(), self.system.unknowns.coordinates.as_ref().unwrap());
        let rows = || 0..self.system.len();
        let rotation = |(i, j): (usize, usize)| {
            rows()
                .map(|row| {
                    f64::from(row % dofs == i) * xyz.column(j)[row / dofs]
                        - f64::from(row % dofs == j) * xyz.column(i)[row / dofs]
                })
                .collect()
        };
        let planes = (0..dofs).flat_map(|i| (0..i).map(move |j| (i, j)));
        (0..dofs)
            .map(|i| rows().map(|row| f64::from(row % dofs == i)).collect())
            .chain(planes.map(rotation))
            .collect()
    }

    /// The weights of each patch. On boxes, the rows with equal sharers are connected.
    fn patches(&self, space: CoarseSpace, weights: Weights) -> Vec<Vec<f64>> {
        let (rows, dofs) = (|| 0..self.system.len(), self.system.dofs());
        if space == CoarseSpace::Nicolaides {
            return self
                .homes
                .iter()
                .collect::<BTreeSet<_>>()
                .into_iter()
                .map(|&label| rows().map(|row| f64::from(self.homes[row] == label)).collect())
                .collect();
        }
        let classes: BTreeSet<_> =
            self.sharers.iter().filter(|sharers| sharers.len() > 1).collect();
        let stays = |class: &Set| {
            space == CoarseSpace::Gdsw || (space == CoarseSpace::GdswStar && class.len() == 2)
        };
        let roots: Vec<_> = classes
            .iter()
            .copied()
            .filter(|class| {
                !stays(class)
                    && !classes.iter().any(|other| other != class && other.is_superset(class))
            })
            .collect();
        let xyz = self.system.unknowns.coordinates.as_ref().unwrap();
        let distance = |a: usize, b: usize| {
            (0..xyz.columns())
                .map(|axis| (xyz.column(axis)[a / dofs] - xyz.column(axis)[b / dofs]).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let share = |root: &Set, row: usize| match &self.sharers[row] {
            own if own.len() == 1 || stays(own) || !root.is_superset(own) => 0.0,
            own if own == root || weights == Weights::Equal => 1.0,
            _ => {
                1.0 / rows()
                    .filter(|&other| self.sharers[other] == *root)
                    .map(|other| distance(row, other))
                    .fold(f64::INFINITY, f64::min)
            }
        };
        let totals: Vec<f64> =
            rows().map(|row| roots.iter().map(|root| share(root, row)).sum()).collect();
        let merged = roots
            .iter()
            .map(|root| rows().map(|row| share(root, row) / totals[row].max(1e-300)).collect());
        let kept = classes
            .iter()
            .filter(|class| stays(class))
            .map(|&class| rows().map(|row| f64::from(self.sharers[row] == *class)).collect());
        merged.chain(kept).collect()
    }

    /// `Φ (Φᴴ A Φ)⁻¹ Φᴴ`, and the rank of `Φ`.
    pub fn coarse_correction(&self, space: CoarseSpace, weights: Weights) -> (Mat<T>, usize) {
        let order = self.system.len();
        let mut modes = self.null_space();
        modes.truncate(if space == CoarseSpace::Nicolaides {
            self.system.dofs()
        } else {
            modes.len()
        });
        let patches = self.patches(space, weights);
        let mut phi = Mat::from_fn(order, patches.len() * modes.len(), |row, j| {
            T::from(patches[j / modes.len()][row] * modes[j % modes.len()][row])
        });
        if space != CoarseSpace::Nicolaides {
            phi = &phi
                - self.local_inverse(
                    &(0..order).filter(|&row| self.sharers[row].len() == 1).collect(),
                ) * &self.matrix
                    * &phi;
        }
        let svd = phi.thin_svd().unwrap();
        let rank = phi.singular_values().unwrap().iter().filter(|&&value| value > 1e-9).count();
        let basis = svd.U().subcols(0, rank);
        (
            basis
                * (basis.adjoint() * &self.matrix * basis).partial_piv_lu().inverse()
                * basis.adjoint(),
            rank,
        )
    }
}
