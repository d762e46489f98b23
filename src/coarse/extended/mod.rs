//! Coarse spaces from a null space: GDSW, its relatives, and Nicolaides.
//!
//! All are built alike. A partition of unity cuts the null space into *patches*, pruning
//! turns each patch into a few independent functions, and these are extended harmonically into the
//! subdomains. A patch is a node of the coarse problem, and a subdomain is one of its elements.

mod extension;
mod galerkin;
mod piece;
mod pruning;
mod slopes;
mod unity;

use std::cell::RefCell;
use std::sync::Arc;

use super::{CoarseBasis, CoarseSpace, FieldOptions, FineLevel, Galerkin};
use crate::comm::Address;
use crate::decomposition::{Decomposition, Layout, Partition, SubdomainId};
use crate::error::Result;
use crate::jagged::{Jagged, prefix_sums};
use crate::linalg::{Assembly, Bundle, Footprint, Import, Mode, MultiVector, Pattern, Transfer};
use crate::local::{Scratch, Symbolic};
use crate::scalar::Scalar;
use crate::threads::{Ragged, Threads};
use extension::Extender;
use piece::Piece;
use pruning::Functions;
use unity::PartitionOfUnity;

/// A function with less energy than this fraction of its diagonal terms is in the null space.
const NULL_ENERGY: f64 = 1e-13;

/// The coarse basis on one rank's subdomains.
struct ExtendedBasis<T> {
    pieces: Vec<Piece<T>>,
    interiors: Vec<Arc<Symbolic>>,
    /// The first row of each piece's home, then the number of owned rows.
    home_starts: Vec<usize>,
    /// Fills the coarse nodes that this rank's subdomains touch, and their rows.
    touched_nodes: Import,
    touched_rows: Import,
    assembly: Assembly,
    /// Of the coarse nodes owned here.
    layout: Layout<T>,
    /// Each piece's share of a restriction, and its workspace.
    shares: RefCell<Vec<piece::Share<T>>>,
}

/// All that does not depend on the values, but for which rows are Dirichlet rows. Collective.
pub fn build<T: Scalar>(fine: &FineLevel<'_, T>) -> Result<Box<dyn CoarseBasis<T>>> {
    let FineLevel { decomposition, dirichlet, ref fields, sloped, extension, .. } = *fine;
    let context = fine.factoring.context;
    let (comm, local) = (&decomposition.pattern.comm, &decomposition.pattern.local);
    let modes = decomposition.layout.null_space.columns();
    let bytes = local.row_count() * (100 + 6 * modes * size_of::<T>());
    context.budget.ensure(comm, bytes, "the interface")?;
    let unity = comm.agree(PartitionOfUnity::new(decomposition, dirichlet, fields, sloped))?;
    let (functions, layout, sizes) = Functions::new(decomposition, dirichlet, &unity);
    let ingredients = piece::Ingredients {
        pattern: local,
        null_space: &decomposition.layout.null_space,
        dirichlet,
        unity: &unity,
        functions: &functions,
    };
    let pieces =
        context.threads.try_map(decomposition.subdomains.iter(), |(): &mut (), subdomain| {
            Ok(Piece::new(subdomain, &ingredients))
        });
    let mut pieces = comm.agree(pieces)?;
    let shape =
        |piece: &Piece<T>| (local.rows_of(piece.interior_nodes()).count(), piece.coarse_rows.len());
    let entries = pieces.iter().map(shape).map(|(rows, functions)| (rows + functions) * functions);
    let bytes = entries.sum::<usize>() * size_of::<T>() + 16 * local.graph().items().len();
    context.budget.ensure(comm, bytes, "the coarse functions")?;
    for piece in &mut pieces {
        let (rows, functions) = shape(piece);
        piece.interior = MultiVector::zeros(rows, functions);
    }
    let interiors: Vec<_> = pieces.iter().map(Piece::interior_nodes).collect();
    let interiors = comm.agree(extension.solver.analyze(local, &interiors, context))?;

    let element_node =
        |&node: &u32| (functions.addresses[node as usize], functions.size(node as usize));
    let elements = pieces.iter().map(|piece| piece.coarse_nodes.iter().map(element_node)).collect();
    let touched_nodes = Import::new(comm, &functions.addresses);
    Ok(Box::new(ExtendedBasis {
        shares: RefCell::new(pieces.iter().map(|_| piece::Share::default()).collect()),
        pieces,
        interiors,
        home_starts: decomposition.home_starts(),
        touched_rows: touched_nodes.of_rows(&prefix_sums(sizes.iter().copied()), &functions.starts),
        touched_nodes,
        assembly: Assembly::new(comm, &sizes, elements),
        layout,
    }))
}

impl<T: Scalar> ExtendedBasis<T> {
    /// A function that spans a whole floating domain has no energy. Only here is it known that its
    /// diagonal entry is rounding noise and not just small, so here it gets a harmless one.
    fn lift_null_functions(&self, energies: &[Vec<f64>], values: &mut [T]) {
        let mut touched = MultiVector::<f64>::zeros(self.touched_rows.targets(), 1);
        for (piece, energies) in self.pieces.iter().zip(energies) {
            piece
                .coarse_rows
                .iter()
                .zip(energies)
                .for_each(|(&row, energy)| touched.values_mut()[row as usize] += energy);
        }
        let pattern = self.pattern();
        let mut owned = MultiVector::zeros(pattern.owned_rows(), 1);
        self.touched_rows.add_back(&touched, &mut owned);
        pattern.local.for_each_entry(0..pattern.owned_nodes(), |row, column, place| {
            if row == column && values[place].modulus() < NULL_ENERGY * owned.values()[row] {
                values[place] = T::from(owned.values()[row]);
            }
        });
    }
}

impl<T: Scalar> CoarseBasis<T> for ExtendedBasis<T> {
    fn pattern(&self) -> &Pattern {
        &self.assembly.pattern
    }

    fn layout(&self) -> &Layout<T> {
        &self.layout
    }

    fn partition(&self, subregions: &[SubdomainId]) -> Partition {
        let touches = self.pieces.iter().zip(subregions).flat_map(|(piece, &id)| {
            piece.coarse_nodes.iter().map(move |&node| (node as usize, id))
        });
        let touching = Jagged::grouped(self.touched_nodes.targets(), touches).into_sets();
        let gathered = self.touched_nodes.send_back_lists(&touching);
        Partition::among(Jagged::grouped(self.layout.nodes.len(), gathered.iter().copied()))
    }

    fn galerkin(&mut self, fine: &FineLevel<'_, T>, renew: bool) -> Result<Galerkin<T>> {
        let FineLevel { decomposition, values, fields, extension, factoring, .. } = *fine;
        let (nodes, threads) = (&decomposition.layout.nodes, &decomposition.threads);
        let extender = renew.then_some(Extender { extension, fields, nodes, factoring });
        let Decomposition { pattern, subdomains, sharers, .. } = decomposition;
        let local = &pattern.local;
        let size = |(piece, symbolic): (&Piece<T>, &'_ Arc<Symbolic>)| {
            let closure: usize =
                piece.nodes.iter().map(|&node| local.slab(node as usize).len()).sum();
            let problem = [(&**symbolic, closure + piece.interior.values().len())];
            extension.solver.numeric_bytes::<T>(problem.into_iter(), 1)
        };
        let largest = self.pieces.iter().zip(&self.interiors).map(size).max().unwrap_or(0);
        let elements: usize = self.pieces.iter().map(|piece| piece.coarse_rows.len().pow(2)).sum();
        let adjoints = self
            .pieces
            .iter()
            .filter(|it| extension.has_adjoint == Some(true) && it.adjoint.is_none());
        let adjoints: usize = adjoints.map(|piece| piece.interior.values().len()).sum();
        let bytes = largest * threads.count() + (3 * elements + adjoints) * size_of::<T>();
        factoring.context.budget.ensure(&pattern.comm, bytes, "the coarse matrix")?;
        let tasks = self.pieces.iter_mut().zip(&self.interiors).zip(subdomains);
        let elements =
            threads.try_map(tasks, |scratch: &mut Scratch<T>, ((piece, symbolic), subdomain)| {
                let closure = scratch.selector.matrix(local, values, &piece.nodes);
                let extended = match extender {
                    Some(extender) => extender.extend(piece, &closure, &**symbolic, scratch),
                    None => Ok((Bundle::from_columns(&piece.interior), false)),
                };
                let (interior, harmonic) = extended.map_err(|error| {
                    error.at(format_args!("the interior of subdomain {}", subdomain.id.label))
                })?;
                let mut element =
                    piece.element_matrix(&closure, &interior, subdomain.id, sharers, harmonic);
                let jumps = |field| fields.of(field).space == CoarseSpace::Nicolaides;
                piece.stabilize(&closure, jumps, &mut element);
                Ok((harmonic, (piece.diagonal_energies(&closure), element)))
            });
        let (harmonic, (energies, elements)): (Vec<_>, (Vec<_>, _)) =
            pattern.comm.agree(elements)?.into_iter().unzip();
        let mut harmonic_nodes = vec![false; pattern.owned_nodes()];
        for (piece, _) in self.pieces.iter().zip(harmonic).filter(|&(_, harmonic)| harmonic) {
            piece.interior_nodes().iter().for_each(|&node| harmonic_nodes[node as usize] = true);
        }
        let mut coarse = self.assembly.sum(elements);
        self.lift_null_functions(&energies, &mut coarse);
        Ok(Galerkin { values: coarse, harmonic_nodes })
    }

    fn has_constant(&self, subdomain: usize, field: u32, options: FieldOptions<'_>) -> bool {
        self.pieces[subdomain].fields.contains(&field) && options.of(field).keeps_constants()
    }
}

impl<T: Scalar> Transfer<T> for ExtendedBasis<T> {
    fn touched(&self, owned: Vec<Address>) -> Vec<Address> {
        self.touched_rows.fetch(|row| owned[row])
    }

    fn footprint(&self) -> Footprint {
        let bytes = |it: &Piece<T>| size_of_val(it.interior.values()) + it.boundary.bytes();
        let adjoints =
            self.pieces.iter().flat_map(|it| &it.adjoint).map(|it| size_of_val(it.values()));
        Footprint::read(self.pieces.iter().map(bytes).sum(), 2) + Footprint::read(adjoints.sum(), 0)
    }

    fn restrict(
        &self,
        mode: Mode,
        x: &MultiVector<T>,
        touched: &mut MultiVector<T>,
        threads: &Threads,
    ) {
        let (pieces, starts, shares) =
            (&self.pieces, &self.home_starts, &mut *self.shares.borrow_mut());
        touched.reset(self.touched_rows.targets(), x.columns());
        for column in 0..x.columns() {
            let x = x.column(column);
            threads.for_each(shares, |index, share| {
                pieces[index].restrict(mode, &x[starts[index]..starts[index + 1]], share)
            });
            for (piece, share) in pieces.iter().zip(&*shares) {
                piece.add_share(share, touched.column_mut(column));
            }
        }
    }

    fn prolong(
        &self,
        mode: Mode,
        touched: &MultiVector<T>,
        y: &mut MultiVector<T>,
        threads: &Threads,
    ) {
        let (pieces, starts) = (&self.pieces, &self.home_starts);
        for column in 0..y.columns() {
            let c = touched.column(column);
            threads.for_ranges(
                pieces.len(),
                4,
                Ragged(y.column_mut(column), starts),
                |range, Ragged(y, _)| {
                    let first = starts[range.start];
                    range.for_each(|index| {
                        pieces[index].prolong(
                            mode,
                            c,
                            &mut y[starts[index] - first..starts[index + 1] - first],
                        )
                    });
                },
            );
        }
    }
}
