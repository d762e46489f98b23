//! The nodes of one element, of any supported type.

use super::contents::Record;
use super::cursor::Cursor;
use crate::error::Result;

/// Gmsh's number for each simplex up to order 5, with its dimension and its number of nodes.
#[rustfmt::skip]
const SIMPLICES: [(i32, usize, usize); 19] = [
    (15, 0, 1),
    (1, 1, 2), (8, 1, 3), (26, 1, 4), (27, 1, 5), (28, 1, 6),
    (2, 2, 3), (9, 2, 6), (20, 2, 9), (21, 2, 10), (22, 2, 12), (23, 2, 15), (24, 2, 15), (25, 2, 21),
    (4, 3, 4), (11, 3, 10), (29, 3, 20), (30, 3, 35), (31, 3, 56),
];

pub fn read(cursor: &mut Cursor, id: i64, kind: i32, entity: i32, groups: usize) -> Result<Record> {
    let Some(&(_, dimension, count)) = SIMPLICES.iter().find(|known| known.0 == kind) else {
        let name = match kind {
            3 | 10 | 16 => "a quadrangle",
            5 | 12 | 17 => "a hexahedron",
            6 | 13 | 18 => "a prism",
            7 | 14 | 19 => "a pyramid",
            _ => "of another shape or order",
        };
        return Err(cursor.error(format_args!(
            "element {id} is {name} (type {kind}), which is unsupported; mesh with triangles or tetrahedra"
        )));
    };
    let mut nodes = [0; 4];
    for node in &mut nodes[..=dimension] {
        *node = cursor.id("a node of an element")?;
    }
    // The corners come first.
    (dimension + 1..count).try_for_each(|_| cursor.id("a node of an element").map(drop))?;
    Ok(Record { id, entity, groups, nodes, dimension })
}
