//! What a part is told of its unknowns.

use super::split::Split;
use crate::coarse::NullSpace;
use crate::linalg::MultiVector;
use crate::plan::{Block, LevelPlan, Pivot, Schur, Selection};
use crate::problem::{Description, Row};
use crate::scalar::Scalar;

/// Of the `block` with this `number`, on a level with this `plan`. Collective.
pub fn describe<T: Scalar>(
    split: &Split<'_, T>,
    number: usize,
    block: &Block,
    plan: &LevelPlan,
) -> Description<T> {
    let (system, own, comm) = (split.system, &split.rows[number], split.system.comm());
    let (local, layout) = (&system.matrix.pattern.local, system.layout());
    let is_scalar =
        matches!(block.pivot, Pivot::Components | Pivot::Schur(Schur::Viscous | Schur::Commutator));
    let mut rows = Vec::with_capacity(own.len());
    for (node, place) in layout.nodes.iter().enumerate() {
        let dofs = local.rows(node).filter(|&row| split.block_of(row) == number).count() as u32;
        for component in 0..dofs {
            let mut row = Row { field: place.field, dofs, component, ..Row::scalar(node) };
            if place.has_position() {
                (row.position, row.dimension) = (place.position, 3);
            }
            rows.push(row);
        }
    }
    let fields = comm.range(rows.iter().map(|row| row.field.into()));
    let present = fields.map_or(0..0, |(low, high)| low as u32..high as u32 + 1);
    // The components of a velocity may have come as fields. Its part finds their nodes itself.
    let is_merged =
        block.rows == Selection::Others && block.pivot == Pivot::Own && present.len() > 1;
    for (index, row) in rows.iter_mut().enumerate() {
        if is_scalar
            || is_merged
            || system.setting.depth == 1 && system.setting.diagnosis.is_undescribed()
        {
            *row = Row { position: row.position, dimension: row.dimension, ..Row::scalar(index) };
        } else if present.len() == 1 {
            // A part that has a part in turn tells the fields by their numbers, but a single field is the first.
            row.field = 0;
        }
    }

    // On a coarse level the vectors are all that is known of the functions.
    let is_given = |field: &u32| {
        !is_scalar
            && (system.setting.depth > 1
                || plan.null_spaces.get(*field as usize) == Some(&NullSpace::Given))
    };
    let vectors = &layout.null_space;
    let is_used = |&mode: &usize| {
        comm.any(own.iter().any(|&row| vectors.column(mode)[row as usize] != T::ZERO))
    };
    let modes: Vec<_> = (0..vectors.columns())
        .filter(|_| present.clone().any(|it| is_given(&it)))
        .filter(is_used)
        .collect();
    // Fields may share one column for their constants, which says nothing of their sum.
    let has_modes = modes.len() > if is_merged { present.len() } else { 0 };
    let entry = |row: usize, mode: usize| vectors.column(modes[mode])[own[row] as usize];
    let basis = system.bases.as_ref().filter(|_| block.pivot == Pivot::Own);
    Description {
        rows,
        has_node_size: is_scalar,
        null_space: has_modes.then(|| MultiVector::from_fn(own.len(), modes.len(), entry)),
        fields_without_null_space: present
            .clone()
            .filter(|it| present.len() > 1 && !is_merged && !is_given(it))
            .collect(),
        space: basis.and_then(|it| it.restricted(comm, own)),
        ..Description::default()
    }
}

/// Which rows of the block with this `number` vanish in its constant, if it has one. Collective.
pub fn slopes<T: Scalar>(split: &Split<'_, T>, number: usize) -> Vec<bool> {
    let vectors = &split.system.layout().null_space;
    let vanishes = |&row: &u32| {
        (0..vectors.columns()).all(|mode| vectors.column(mode)[row as usize] == T::ZERO)
    };
    let flags: Vec<_> = split.rows[number].iter().map(vanishes).collect();
    if split.system.comm().any(flags.contains(&false)) { flags } else { vec![false; flags.len()] }
}
