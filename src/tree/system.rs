//! A level's matrix and unknowns, on the ranks where its plan wants them.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::coarse::{dirichlet_rows, owned_dirichlet_rows};
use crate::comm::{Address, Comm};
use crate::decomposition::{Decomposition, FirstLayer, Growth, Layout, Partition, Relocation};
use crate::error::{Error, Result, error};
use crate::jagged::Jagged;
use crate::linalg::{DistributedMatrix, Pattern, Slabs};
use crate::local::{Context, Factoring};
use crate::plan::rules::Extent;
use crate::plan::{Diagnosis, LevelPlan, Options};
use crate::problem::{Bases, PlacedRows};
use crate::scalar::Scalar;
use crate::threads::Threads;

/// The relative error of a Galerkin matrix's entries, which come from sums that cancel.
const COARSE_NOISE: f64 = 1e-11;

/// Where a level stands in its tree.
#[derive(Clone)]
pub struct Setting<T: Scalar> {
    /// From 1 on the finest level.
    pub depth: usize,
    /// What its open choices and the levels below it follow from.
    pub request: Options,
    /// Of the finest level.
    pub diagnosis: Rc<Diagnosis>,
    pub context: Context<T>,
}

pub struct System<T: Scalar> {
    pub setting: Setting<T>,
    pub matrix: DistributedMatrix<T>,
    /// `None` if the rows stay as they are given.
    relocation: Option<Relocation>,
    unknowns: Unknowns<T>,
    dirichlet: OnceCell<Vec<bool>>,
    /// For the spaces that have parts of their own.
    pub bases: Option<Rc<Bases>>,
    /// For a block factorization, if the user has given one.
    pub schur_complement: Option<PlacedRows>,
    /// For a level of linear elements: the weights of the vertices in each row.
    pub vertex_weights: Option<Jagged<(Address, f32)>>,
}

enum Unknowns<T> {
    Nodes(Layout<T>),
    Subdomains(Box<Decomposition<T>>),
}

impl<T: Scalar> Setting<T> {
    /// That of the next level, which has this `request`.
    pub fn below(&self, request: Options) -> Self {
        Self {
            depth: self.depth + 1,
            request,
            diagnosis: self.diagnosis.clone(),
            context: self.context.clone(),
        }
    }

    pub fn locate(&self, error: Error) -> Error {
        error.at(format_args!("level {}", self.depth))
    }
}

impl<T: Scalar> System<T> {
    /// With the rows where they are. The `matrix` may be without values so far.
    pub fn in_place(matrix: DistributedMatrix<T>, layout: Layout<T>, setting: Setting<T>) -> Self {
        Self::of(matrix, None, Unknowns::Nodes(layout), setting)
    }

    /// Moves each node to the host of its home in the `partition`, and grows any subdomains that the
    /// `plan` has. This one step serves a partition that ignores the ranks, a matrix that one rank has
    /// read, and a coarse level on fewer ranks. Also returns where each given row has gone. Collective.
    pub fn moved(
        (given, layout): (&Pattern, &Layout<T>),
        partition: &Partition,
        plan: &LevelPlan,
        setting: Setting<T>,
    ) -> Result<(Self, Vec<Address>)> {
        let _phase = tracing::info_span!("decomposing", level = setting.depth).entered();
        let Context { threads, budget, .. } = &setting.context;
        let bytes = Extent::before_and_after_moving::<T>(given, plan.division.most_hosts()).level();
        let purpose =
            if plan.division.overlap.is_some() { "the subdomains" } else { "a copy of the matrix" };
        budget.ensure(&given.comm, bytes, purpose)?;
        let (mut relocation, pattern, layout, partition) =
            Relocation::new(given, layout, partition, threads);
        let (pattern, unknowns) = match plan.division.overlap {
            None => (Rc::new(pattern), Unknowns::Nodes(layout)),
            Some(overlap) => {
                let find_interface = plan.method.subdomain_space().is_some();
                let first_layer = overlap
                    .first_layer
                    .filter(|_| find_interface)
                    .unwrap_or(FirstLayer::AroundOwnNodes);
                let growth = Growth { layers: overlap.layers, find_interface, first_layer };
                let decomposition =
                    Decomposition::new(pattern, layout, &partition, growth, threads);
                (decomposition.pattern.clone(), Unknowns::Subdomains(Box::new(decomposition)))
            }
        };
        let addresses = std::mem::take(&mut relocation.row_addresses);
        let matrix = DistributedMatrix::new(pattern, Vec::new(), threads.clone());
        Ok((Self::of(matrix, Some(relocation), unknowns, setting), addresses))
    }

    fn of(
        matrix: DistributedMatrix<T>,
        relocation: Option<Relocation>,
        unknowns: Unknowns<T>,
        setting: Setting<T>,
    ) -> Self {
        let (dirichlet, bases, schur_complement, vertex_weights) = Default::default();
        Self {
            setting,
            matrix,
            relocation,
            unknowns,
            dirichlet,
            bases,
            schur_complement,
            vertex_weights,
        }
    }

    /// Takes values on the pattern that it was given, and returns whether those of each owned and
    /// covered node may have changed. Collective.
    pub fn take_values(&mut self, given: &dyn Slabs<T>) -> Vec<bool> {
        self.dirichlet.take();
        let Some(relocation) = &self.relocation else {
            self.matrix.fill(given);
            return vec![true; self.matrix.pattern.owned_nodes()];
        };
        let DistributedMatrix { pattern, values, .. } = &mut self.matrix;
        let mut changed =
            relocation.move_values(given, pattern, values, &self.setting.context.threads);
        if let Unknowns::Subdomains(decomposition) = &self.unknowns {
            changed.extend(decomposition.fetch_covered(values));
        }
        changed
    }

    /// The reverse of [`Self::take_values`], for any `matrix` on its pattern. Collective.
    pub fn given_values(&self, matrix: &DistributedMatrix<T>) -> Vec<T> {
        let DistributedMatrix { pattern, values, .. } = matrix;
        let moved_back = |relocation: &Relocation| relocation.given_values(pattern, values);
        self.relocation.as_ref().map_or_else(|| values.clone(), moved_back)
    }

    pub fn comm(&self) -> &Comm {
        &self.matrix.pattern.comm
    }

    pub fn threads(&self) -> &Threads {
        self.matrix.threads()
    }

    /// Of the owned nodes, and then of any covered ones.
    pub fn layout(&self) -> &Layout<T> {
        match &self.unknowns {
            Unknowns::Nodes(layout) => layout,
            Unknowns::Subdomains(decomposition) => &decomposition.layout,
        }
    }

    /// # Errors
    /// If the plan has a method that needs subdomains, but none.
    pub fn decomposition(&self) -> Result<&Decomposition<T>> {
        self.subdomains().ok_or_else(|| error!(Internal, "the level has no subdomains"))
    }

    pub fn subdomains(&self) -> Option<&Decomposition<T>> {
        if let Unknowns::Subdomains(decomposition) = &self.unknowns {
            Some(decomposition)
        } else {
            None
        }
    }

    /// Which of the owned and covered rows are Dirichlet rows. Collective.
    pub fn dirichlet(&self) -> &[bool] {
        let DistributedMatrix { pattern, values, .. } = &self.matrix;
        self.dirichlet.get_or_init(|| match self.subdomains() {
            Some(decomposition) => dirichlet_rows(decomposition, values),
            None => owned_dirichlet_rows(pattern, values, self.threads()),
        })
    }

    /// For factoring the problems of its subdomains.
    pub fn factoring(&self) -> Factoring<'_, T> {
        Factoring {
            context: &self.setting.context,
            noise: if self.setting.depth > 1 { COARSE_NOISE } else { 0.0 },
            tasks: self.subdomains().map_or(1, |it| it.subdomains.len()),
        }
    }

    /// What a product with the matrix reads.
    pub fn matrix_bytes(&self) -> usize {
        self.matrix.pattern.local.bytes::<T>(self.matrix.pattern.owned_nodes())
    }
}
