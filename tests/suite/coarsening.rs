//! Coarse meshes, held against an audit of their facets and volumes.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use unke::io::Gmsh;
use unke::{Comm, ErrorKind, Simplex, SimplexMesh};

use crate::models::lagrange::{Shape, facet};
use crate::models::meshes::{self, Draft, Point};
use crate::support::*;

/// What coarsening must keep.
struct Audit {
    /// The facets on the boundary and between materials, with the materials beside them.
    skin: BTreeMap<Vec<i64>, Vec<i32>>,
    marks: BTreeSet<(Vec<i64>, i32)>,
    volumes: BTreeMap<i32, f64>,
    removable: usize,
}

/// Also asserts that the mesh is conforming, with positive volumes.
fn audit(mesh: &SimplexMesh) -> Audit {
    let (mut beside, mut volumes) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
    for cell in mesh.cells() {
        let shape = Shape::of(mesh, cell);
        assert!(shape.volume > 0.0, "{cell:?}");
        *volumes.entry(cell.tag()).or_insert(0.0) += shape.volume;
        for (opposite, &inward) in shape.gradients.iter().enumerate() {
            beside.entry(facet(cell, opposite)).or_default().push((cell.tag(), inward));
        }
    }
    let mut skin = BTreeMap::new();
    for (facet, mut cells) in beside {
        cells.sort_by_key(|cell| cell.0);
        match cells[..] {
            [_] => {}
            [(_, a), (_, b)] => {
                assert!(crate::models::lagrange::dot(a, b) < 0.0, "{facet:?} is folded")
            }
            _ => panic!("{facet:?} is in {} cells", cells.len()),
        }
        if !matches!(cells[..], [a, b] if a.0 == b.0) {
            skin.insert(facet, cells.iter().map(|cell| cell.0).collect());
        }
    }
    let marks: BTreeSet<_> =
        mesh.marks().iter().map(|mark| (mark.corners().to_vec(), mark.tag())).collect();
    let held: BTreeSet<_> = skin.keys().chain(marks.iter().map(|mark| &mark.0)).flatten().collect();
    let removable = mesh.vertices().filter(|(id, _)| !held.contains(id)).count();
    Audit { skin, marks, volumes, removable }
}

pub fn assert_coarser(fine: &SimplexMesh, coarse: &SimplexMesh) {
    let (before, after) = (audit(fine), audit(coarse));
    assert!(before.skin == after.skin && before.marks == after.marks);
    assert!(coarse.vertices().all(|(id, at)| fine.position(id) == Some(at)));
    assert!(before.volumes.keys().eq(after.volumes.keys()));
    for (old, new) in before.volumes.values().zip(after.volumes.values()) {
        assert!((new / old - 1.0).abs() < 1e-12, "{old} became {new}");
    }
    assert!(
        2 * after.removable <= before.removable,
        "{} of {} stay",
        after.removable,
        before.removable
    );
}

/// The elements of `whole` that `is_mine` picks by their positions.
pub fn part(whole: &SimplexMesh, is_mine: impl Fn(usize) -> bool) -> SimplexMesh {
    let mut mesh = SimplexMesh::new(whole.dimension());
    for (_, element) in
        whole.cells().iter().chain(whole.marks()).enumerate().filter(|(at, _)| is_mine(*at))
    {
        element.corners().iter().for_each(|&id| mesh.add_vertex(id, &whole.position(id).unwrap()));
        mesh.add_element(element.id(), element.corners(), element.tag());
    }
    mesh
}

/// Coarsens twice, on compact parts and on cells dealt out in turn to all ranks but the first.
fn check(comm: &Comm, whole: &SimplexMesh) {
    let serial = Comm::serial();
    let coarse = whole.coarsen(&serial, None).unwrap().gather(&serial).unwrap();
    assert_coarser(whole, &coarse);
    let coarser = coarse.coarsen(&serial, None).unwrap().gather(&serial).unwrap();
    assert!(audit(&coarser).skin == audit(whole).skin);
    let dealt = part(whole, |at| comm.size() == 1 || 1 + at % (comm.size() - 1) == comm.rank());
    for mut mesh in [whole.scatter(comm).unwrap(), dealt] {
        for expected in [&coarse, &coarser] {
            mesh = mesh.coarsen(comm, None).unwrap();
            let gathered = mesh.gather(comm).unwrap();
            assert!(comm.rank() > 0 || gathered == *expected, "the ranks change the result");
        }
    }
}

/// A box of two materials, far from the origin and squeezed.
fn rough_box(boxes: &[usize], roughness: f64, squeeze: f64, layer: f64) -> SimplexMesh {
    let mut mesh = SimplexMesh::new(boxes.len());
    let place = |[x, y, z]: Point| [x + 7.0, squeeze * y, z];
    let material = |[x, y, _]: Point| 1 + i32::from(x + 0.3 * y > layer);
    Draft::grid(boxes, roughness)
        .add_to(&mut mesh, place, material, |[x, ..]| 5 + i32::from(x == 0.0));
    mesh
}

#[test]
fn the_shape_stays_and_the_ranks_change_nothing() {
    on_one_and_three_ranks(|comm| {
        let mut marked = meshes::pipe(2000);
        let inner = marked.cells()[1000];
        marked.add_element(1 << 40, &inner.corners()[..2], 9);
        let regular = rough_box(&[7, 7, 7], 0.0, 1.0, 0.5);
        for mesh in [marked, meshes::lake(1500), meshes::wheel(3000), regular] {
            check(comm, &mesh);
        }
    });
}

#[test]
fn cells_may_list_their_vertices_in_any_order_but_not_be_tangled() {
    on_one_and_three_ranks(|comm| {
        for boxes in [&[8, 8][..], &[5, 5, 5]] {
            // Along the diagonals of boxes, half of the cells are clockwise.
            let coarsened = |draft: &Draft| {
                let mut mesh = SimplexMesh::new(boxes.len());
                (1..).zip(&draft.points).for_each(|(id, at)| mesh.add_vertex(id, at));
                for (id, cell) in (1..).zip(&draft.cells) {
                    mesh.add_element(id, &Vec::from_iter(cell.iter().map(|&at| at as i64 + 1)), 1);
                }
                mesh.scatter(comm)?.coarsen(comm, None)?.gather(comm)
            };
            let mut draft = Draft::grid(boxes, 0.1);
            let coarse = coarsened(&draft).unwrap();
            if comm.rank() == 0 {
                let (before, after) = (audit(&draft.finish(|at| at, |_| 1)), audit(&coarse));
                assert!(before.skin == after.skin && 2 * after.removable <= before.removable);
                assert!((after.volumes[&1] - 1.0).abs() < 1e-12);
            }
            let is_inner = |at: &&mut Point| at[..boxes.len()].iter().all(|x| x % 1.0 != 0.0);
            draft.points.iter_mut().find(is_inner).unwrap()[0] += 0.45;
            assert_fails(
                comm,
                coarsened(&draft),
                ErrorKind::Input,
                &["tangled", "overlaps element"],
            );
        }
    });
}

#[test]
fn other_projects_meshes_are_coarsened() {
    let Some(folder) = shared_data("meshes") else { return };
    on_one_and_three_ranks(|comm| {
        let cells = [
            ("gridap_elasticFlag", 2231),
            ("gridap_model", 29160),
            ("palace_cpw_lumped", 14628),
            ("skfem_beams", 851),
        ];
        for (name, count) in cells {
            let mesh = Gmsh::read(folder.join(name).with_extension("msh")).unwrap().mesh;
            assert_eq!(mesh.cells().len(), count);
            check(comm, &mesh);
        }
    });
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_box_keeps_its_shape(
        boxes in prop::collection::vec(5_usize..9, 2..=3),
        roughness in 0.0..0.15,
        squeeze in -3.0..0.0_f64,
        layer in 0.2..1.5,
    ) {
        let fine = rough_box(&boxes, roughness, 10_f64.powf(squeeze), layer);
        assert_coarser(&fine, &fine.coarsen(&Comm::serial(), None).unwrap());
    }

    #[test]
    fn any_cloud_keeps_its_shape(points in prop::collection::btree_set([0..1000, 0..1000], 30..300)) {
        let points = points.into_iter().map(|[x, y]| [f64::from(x), f64::from(y), 0.0]).collect();
        let fine = Draft::delaunay(points).finish(|point| point, |_| 1);
        assert_coarser(&fine, &fine.coarsen(&Comm::serial(), None).unwrap());
    }
}

#[test]
fn a_bad_element_is_named_on_every_rank() {
    on_one_and_three_ranks(|comm| {
        for whole in [meshes::lake(200), meshes::wheel(400)] {
            let (last, is_last) = (whole.cells().len() - 1, comm.rank() + 1 == comm.size());
            let victim: Simplex = whole.cells()[last];
            let (name, own) = (format!("element {}", victim.id()), victim.corners().to_vec());
            let fails = |elements: &[(i64, &[i64])], words: &[&str]| {
                let mut mesh = part(&whole, |at| at != last && at % comm.size() == comm.rank());
                for &(id, corners) in elements.iter().filter(|_| is_last) {
                    corners
                        .iter()
                        .filter_map(|&id| Some((id, whole.position(id)?)))
                        .for_each(|(id, at)| mesh.add_vertex(id, &at));
                    mesh.add_element(id, corners, 1);
                }
                assert_fails(comm, mesh.coarsen(comm, None), ErrorKind::Input, words);
            };
            let changed = |change: fn(&mut Vec<i64>)| with(own.clone(), change);
            fails(
                &[(victim.id(), &changed(|corners| corners[0] = corners[1]))],
                &[&name, "degenerate"],
            );
            fails(&[(victim.id(), &changed(|corners| corners[0] = -5))], &[&name, "vertex -5"]);
            fails(&[(victim.id(), &changed(|corners| corners.push(1)))], &[&name, "no simplex"]);
            fails(
                &[(victim.id(), &own), (9999, &changed(|corners| corners[..3].rotate_left(1)))],
                &[&name, "9999 is a duplicate"],
            );
            fails(
                &[(victim.id(), &own), (9998, &own[..2]), (9999, &[own[1], own[0]])],
                &["9999 is a duplicate of element 9998"],
            );
            fails(&[(victim.id(), &own), (9999, &[own[0]; 2])], &["9999 is degenerate"]);
            fails(&[(whole.cells()[0].id(), &own)], &["element 1 is a duplicate"]);
        }
        assert_fails(
            comm,
            SimplexMesh::new(2).coarsen(comm, None),
            ErrorKind::Input,
            &["no cells"],
        );
    });
}
