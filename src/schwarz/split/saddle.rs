//! The block-triangular preconditioner of a saddle point `[F G; c Gᵀ 0]`.
//!
//! The pressures are the rows without a diagonal. They come first, from an approximate Schur
//! complement. Then come the velocities, each component on its own unless they are those of a solid.

use std::cell::RefCell;
use std::rc::Rc;

use bytemuck::{Pod, Zeroable};

use super::parts::{Composite, Parts, entries};
use super::schur::Schur;
use crate::comm::Address;
use crate::decomposition::Node;
use crate::error::{Result, ensure};
use crate::factor::probe;
use crate::jagged::Jagged;
use crate::linalg::{
    DistributedMatrix, Import, Interpolation, Matrix, Mode, MultiVector, Numbering, Pattern,
    Structure,
};
use crate::problem::Row;

/// Components are solved for together if their couplings are over this share of the diagonal.
const COUPLED: f64 = 0.1;

pub struct BlockTriangular {
    /// The owned rows of the velocities and of the pressures.
    rows: [Vec<u32>; 2],
    /// `G`
    gradient: Interpolation,
    /// `c`
    scale: f64,
    velocity: usize,
    schur: Schur,
    vectors: RefCell<[MultiVector<f64>; 5]>,
}

/// What a row is in the blocks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Role {
    address: Address,
    /// Its field and component, or `PRESSURE`.
    kind: u32,
}

const PRESSURE: u32 = u32::MAX;

impl BlockTriangular {
    /// If the Schur complement `commutes`, it is that for convection. Collective.
    pub fn new(
        matrix: &DistributedMatrix<f64>,
        nodes: &[Node],
        commutes: bool,
        parts: &mut Parts,
    ) -> Result<Self> {
        let (pattern, comm) = (&*matrix.pattern, &matrix.pattern.comm);
        let (mut rows, mut described) = <([Vec<u32>; 2], [Vec<Row>; 2])>::default();
        let (mut roles, diagonal) =
            (Vec::new(), pattern.diagonal(&matrix.values, matrix.threads()));
        let is_solid = is_solid(matrix, nodes);
        for (node, place) in nodes.iter().enumerate() {
            for (component, row) in pattern.local.rows(node).enumerate() {
                let block = usize::from(diagonal[row] == 0.0);
                let mut own = Row::scalar(rows[block].len());
                if place.has_position() {
                    (own.position, own.dimension) = (place.position, 3);
                }
                let kind = match block {
                    1 => PRESSURE,
                    _ if is_solid => {
                        (own.node, own.component) = (node as i64, component as u32);
                        own.dofs = pattern.local.size(node) as u32;
                        0
                    }
                    _ => place.field << 8 | component as u32,
                };
                roles.push(Role { address: comm.address(rows[block].len()), kind });
                rows[block].push(row as u32);
                described[block].push(own);
            }
        }
        ensure!(
            rows.iter().all(|block| comm.any(!block.is_empty())),
            Parameter,
            "a block-triangular splitting needs a saddle point, with zeros on the diagonal in some rows; choose another"
        );
        roles.extend(pattern.row_halo.fetch(|row| roles[row]));
        let (velocity_matrix, gradient, scale) = blocks(matrix, &roles, &rows)?;
        let [velocities, pressures] = described;
        let velocity = parts.add("velocity", &velocity_matrix, velocities)?;
        let schur = match commutes {
            true => Schur::commutator(velocity_matrix, &gradient, pressures, parts)?,
            false => Schur::viscous(&velocity_matrix, velocity, &gradient, pressures, parts)?,
        };
        Ok(Self { rows, gradient, scale, velocity, schur, vectors: Default::default() })
    }
}

/// Whether the velocities are the nodes of one field with coordinates, whose components are coupled
/// as by a symmetric gradient. Their null space then has rotations. Collective.
fn is_solid(matrix: &DistributedMatrix<f64>, nodes: &[Node]) -> bool {
    let Pattern { comm, local, .. } = &*matrix.pattern;
    let (mut sums, mut kinds) = ([0.0; 2], Vec::new());
    for node in (0..nodes.len()).step_by(nodes.len() / 500 + 1) {
        let (size, first) = (local.size(node), local.diagonal(node).next());
        let Some(diagonal) = first.map(|place| matrix.values[place]).filter(|&it| it != 0.0) else {
            continue;
        };
        let is_placed = nodes[node].has_position() && (2..=3).contains(&size);
        kinds.push(if is_placed { nodes[node].field.into() } else { -1 });
        let alike =
            local.blocks::<0>(node).filter(|block| is_placed && local.size(block.0) == size);
        sums[0] +=
            alike.map(|(_, block)| (matrix.values[block.start + 1] / diagonal).abs()).sum::<f64>();
        sums[1] += 1.0;
    }
    comm.sum_each(&mut sums);
    comm.range(kinds).is_some_and(|(low, high)| low == high && low >= 0)
        && sums[0] > COUPLED * sums[1]
}

/// `F` without what couples different kinds, `G` and `c`. Collective.
fn blocks(
    matrix: &DistributedMatrix<f64>,
    roles: &[Role],
    rows: &[Vec<u32>; 2],
) -> Result<(Matrix<f64>, Interpolation, f64)> {
    let Pattern { comm, local, .. } = &*matrix.pattern;
    let mut numberings = rows.each_ref().map(|rows| Numbering::new(comm, rows.len()));
    let mut number =
        |role: &Role| numberings[usize::from(role.kind == PRESSURE)].number(role.address);
    let columns: Vec<_> = roles.iter().map(|role| (role.kind, number(role))).collect();
    let mut graph = Jagged::with_capacity(rows[0].len(), local.value_count());
    let (mut values, mut gradient) = (Vec::with_capacity(local.value_count()), Jagged::default());
    // `c` is how the divergence of a made-up velocity compares with `Gᵀ` times it.
    let made_up =
        |role: &Role| probe(((role.address.rank as usize) << 32) + role.address.index as usize);
    let mut divergence = Vec::with_capacity(rows[1].len());
    for node in 0..matrix.pattern.owned_nodes() {
        for (component, row) in local.rows(node).enumerate() {
            let (kind, all) = (roles[row].kind, entries(matrix, node, component));
            if kind == PRESSURE {
                divergence.push(all.map(|(at, value)| value * made_up(&roles[at])).sum::<f64>());
                continue;
            }
            all.filter(|entry| entry.1 != 0.0).for_each(|(at, value)| match columns[at] {
                (PRESSURE, column) => gradient.push_item((column, value)),
                (other, column) if other == kind => {
                    graph.push_item(column);
                    values.push(value);
                }
                _ => {}
            });
            graph.end_list();
            gradient.end_list();
        }
    }
    let [velocities, pressures] = numberings;
    let halo = Import::new(comm, pressures.ghosts());
    let gradient = Interpolation { comm: comm.clone(), rows: gradient, numbering: pressures, halo };
    let velocity =
        MultiVector::from_fn(rows[0].len(), 1, |at, _| made_up(&roles[rows[0][at] as usize]));
    let [transposed, extended] = &mut <[MultiVector<f64>; 2]>::default();
    gradient.backward(&velocity, transposed, extended);
    let pairs = transposed.values().iter().zip(divergence);
    let mut sums = pairs.fold([0.0; 2], |[both, own], (g, d)| [both + g * d, own + g * g]);
    comm.sum_each(&mut sums);
    let scale = Some(sums[0] / sums[1]).filter(|scale| scale.is_normal()).unwrap_or(1.0);

    let pattern = Rc::new(Pattern::new(comm, &vec![1; rows[0].len()], graph, velocities));
    let ids = (comm.sum_below(rows[0].len()) as i64..).take(rows[0].len()).collect();
    let structure = Rc::new(Structure { ids, pattern });
    Ok((Matrix::on(structure, values, matrix.threads().clone())?, gradient, scale))
}

impl Composite for BlockTriangular {
    fn apply(
        &self,
        matrix: &DistributedMatrix<f64>,
        parts: &Parts,
        mode: Mode,
        x: &MultiVector<f64>,
        y: &mut MultiVector<f64>,
    ) -> Result<()> {
        let Self { rows: [velocities, pressures], gradient, scale, .. } = self;
        let [force, flux, solution, coupling, extended] = &mut *self.vectors.borrow_mut();
        force.gather(velocities, x);
        flux.gather(pressures, x);
        if mode == Mode::Adjoint {
            parts[self.velocity].solve(mode, force, solution)?;
            y.update_rows(velocities, solution, |_, u| u);
            gradient.backward(solution, coupling, extended);
            flux.update(coupling, |flux, coupling| flux - coupling);
        }
        flux.values_mut().iter_mut().for_each(|flux| *flux /= -scale);
        self.schur.solve(gradient, parts, mode, flux, solution)?;
        y.update_rows(pressures, solution, |_, p| p);
        if mode == Mode::Forward {
            gradient.forward(solution, coupling, extended, matrix.threads());
            force.update(coupling, |force, coupling| force - coupling);
            parts[self.velocity].solve(mode, force, solution)?;
            y.update_rows(velocities, solution, |_, u| u);
        }
        Ok(())
    }
}
