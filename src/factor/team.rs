//! The ranks that factor one matrix together, each some pieces of the tree.

use super::multifrontal::{Breakdown, Method, Parcel, Task};
use super::schedule::{FrontRange, schedule};
use super::triangular::Factor;
use super::{Analysis, Workspace};
use crate::comm::{Comm, Post};
use crate::error::{Result, ensure};
use crate::jagged::Jagged;
use crate::linalg::{BlockMatrix, BlockPattern};
use crate::scalar::{Arithmetic, Scalar, Stored};
use crate::threads::Threads;

/// One rank's threads need pieces too. Beyond the most, the fronts near the root take all the time.
const WORKERS: [usize; 2] = [2, 64];

/// The symbolic phase of a [`SharedSolver`](super::SharedSolver). All ranks know all of it.
pub struct Team {
    pub(super) comm: Comm,
    pub(super) threads: Threads,
    /// The rank that has the matrix.
    pub(super) host: usize,
    pub analysis: Analysis,
    /// The rows of each node.
    sizes: Vec<usize>,
    pieces: Vec<FrontRange>,
}

/// For each stage, the factors of this rank's pieces.
pub type Stages<T, F> = Vec<Vec<Factor<T, F>>>;

impl Team {
    /// The `pattern` is empty on all ranks but one. Collective.
    pub fn new(comm: &Comm, pattern: &BlockPattern, threads: &Threads) -> Result<Self> {
        ensure!(
            comm.sum(pattern.nodes().min(1)) <= 1,
            Internal,
            "a whole matrix lies on several ranks"
        );
        let host = comm.max(if pattern.nodes() > 0 { comm.rank() as i64 } else { 0 }) as usize;
        let mut analysis = Analysis::together(comm, pattern, 1)?;
        analysis.broadcast(comm, host);
        let mut sizes = pattern.sizes().collect();
        comm.broadcast(host, &mut sizes);
        let pieces = schedule(&analysis, comm.size().clamp(WORKERS[0], WORKERS[1]));
        Ok(Self { comm: comm.clone(), threads: threads.clone(), host, analysis, sizes, pieces })
    }

    pub(super) fn rows(&self) -> usize {
        self.sizes.iter().sum()
    }

    /// Where there are more ranks than workers, those are spread over the machine.
    fn rank_of(&self, piece: &FrontRange) -> usize {
        let ranks = self.comm.size();
        (self.host + piece.worker * (ranks / WORKERS[1]).max(1)) % ranks
    }

    /// Gives each other rank the rows of the host's `matrix` that its pieces need. Collective.
    pub(super) fn deal<T: Scalar>(&self, matrix: BlockMatrix<T>) -> BlockMatrix<T> {
        let mut ranks = vec![self.host; self.sizes.len()];
        for piece in &self.pieces {
            let nodes = piece.fronts.clone().flat_map(|front| &self.analysis.pivots[front]);
            nodes.for_each(|&node| ranks[node as usize] = self.rank_of(piece));
        }
        let (mut lists, mut values) = (Post::new(), Post::new());
        for node in (0..matrix.pattern.nodes()).filter(|&node| ranks[node] != self.host) {
            let (rank, neighbours) = (ranks[node] as u32, &matrix.pattern.graph()[node]);
            lists.to(rank).push(neighbours.len() as u32);
            lists.to(rank).extend_from_slice(neighbours);
            values.to(rank).extend_from_slice(&matrix.values[matrix.pattern.slab(node)]);
        }
        let (lists, values) = (lists.deliver_flat(&self.comm), values.deliver_flat(&self.comm));
        if self.comm.rank() == self.host {
            return matrix;
        }
        let (mut graph, mut lists) = (Jagged::default(), lists.into_iter());
        for rank in ranks {
            let length = if rank == self.comm.rank() { lists.next().unwrap_or(0) } else { 0 };
            graph.push(lists.by_ref().take(length as usize));
        }
        BlockMatrix { pattern: BlockPattern::new(self.sizes.iter().copied(), graph), values }
    }

    /// All ranks have the same breakdown. Collective.
    pub(super) fn factorize<T: Scalar, F: Stored<T>>(
        &self,
        task: &Task<'_, T>,
        method: Method,
    ) -> Result<Result<Stages<T, F>, Breakdown>> {
        let mut parcels: Vec<_> = self.pieces.iter().map(|_| Parcel::default()).collect();
        let mut stages = Vec::new();
        for stage in 0..self.pieces.iter().map(|piece| piece.stage + 1).max().unwrap_or(0) {
            let mine: Vec<_> = (0..self.pieces.len())
                .filter(|&index| self.pieces[index].stage == stage && self.has(index))
                .collect();
            let task = Task { par: self.threads.within(mine.len()), ..*task };
            let pieces = &self.pieces;
            let inputs = mine.iter().map(|&index| {
                let children = parcels.iter_mut().zip(pieces);
                let children = children.filter(|(_, child)| child.parent == Some(index));
                let parcels = children.map(|(parcel, _)| std::mem::take(parcel)).collect();
                (pieces[index].fronts.clone(), parcels)
            });
            let outcomes =
                self.threads.try_map(inputs, |work: &mut Workspace<F>, (fronts, parcels)| {
                    work.start(parcels, task.symmetry);
                    Ok(task.factorize(fronts, method, work).map(|factor| (factor, work.parcel())))
                });
            let outcomes = self.comm.agree(outcomes)?;
            for cause in [Breakdown::Memory, Breakdown::Pivot] {
                if self.comm.any(outcomes.iter().any(|done| done.as_ref().err() == Some(&cause))) {
                    return Ok(Err(cause));
                }
            }
            let (factors, outputs): (Vec<_>, Vec<_>) = outcomes.into_iter().flatten().unzip();
            mine.into_iter().zip(outputs).for_each(|(index, parcel)| parcels[index] = parcel);
            self.pass_up(stage, &mut parcels);
            stages.push(factors);
        }
        Ok(Ok(stages))
    }

    fn has(&self, piece: usize) -> bool {
        self.rank_of(&self.pieces[piece]) == self.comm.rank()
    }

    /// Moves the parcels of a `stage` to the ranks of their parents. Collective.
    fn pass_up<T: Arithmetic>(&self, stage: usize, parcels: &mut [Parcel<T>]) {
        let (mut leaving, mut arriving) = (Vec::new(), Vec::new());
        for (piece, parcel) in self.pieces.iter().zip(parcels) {
            let Some(parent) = piece.parent.filter(|_| piece.stage == stage) else { continue };
            match [piece, &self.pieces[parent]].map(|piece| self.rank_of(piece)) {
                [from, to] if from == to => {}
                [from, to] if from == self.comm.rank() => {
                    leaving.push((to as u32, std::mem::take(parcel)))
                }
                [from, to] if to == self.comm.rank() => arriving.push((from as u32, parcel)),
                _ => {}
            }
        }
        // Delayed pivots make the sizes unforeseeable.
        let sent: Vec<_> = leaving
            .iter()
            .map(|(to, parcel)| (*to, [parcel.rows.len(), parcel.values.len()]))
            .collect();
        let mut due: Vec<_> = arriving.iter().map(|(from, _)| (*from, [0; 2])).collect();
        self.comm.transfer(
            sent.iter().map(|(to, sizes)| (*to, &sizes[..])),
            due.iter_mut().map(|(from, sizes)| (*from, &mut sizes[..])),
        );
        for ((_, parcel), (_, [rows, values])) in arriving.iter_mut().zip(due) {
            **parcel = Parcel { rows: vec![0; rows], values: bytemuck::zeroed_vec(values) };
        }
        self.comm.transfer(
            leaving.iter().map(|(to, parcel)| (*to, &parcel.rows[..])),
            arriving.iter_mut().map(|(from, parcel)| (*from, &mut parcel.rows[..])),
        );
        self.comm.transfer(
            leaving.iter().map(|(to, parcel)| (*to, &parcel.values[..])),
            arriving.iter_mut().map(|(from, parcel)| (*from, &mut parcel.values[..])),
        );
    }
}
