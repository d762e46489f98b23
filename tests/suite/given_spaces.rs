//! A coarse basis or a curl that the user gives.

use unke::parameters::Configuration;
use unke::{
    Comm, ErrorKind, Gradient, KrylovMethod, KrylovOptions, MultiVector, Options, Prolongation,
    Schwarz, Unknowns,
};

use crate::aggregation::brick;
use crate::models::brick::{Clamped, Physics};
use crate::support::*;

/// The columns and the entries of each row.
type Sparse = Vec<Vec<(usize, f64)>>;

fn compressed<'a>(
    rows: impl Iterator<Item = &'a Vec<(usize, f64)>>,
) -> (Vec<usize>, Vec<i64>, Vec<f64>) {
    let (mut offsets, mut entries) = (vec![0], Vec::new());
    for row in rows {
        entries.extend(row.iter().map(|&(column, value)| (id_of(column), value)));
        offsets.push(entries.len());
    }
    let (columns, values) = entries.into_iter().unzip();
    (offsets, columns, values)
}

fn prolongation(all: &Sparse, rows: &[usize]) -> Prolongation {
    let (offsets, columns, values) = compressed(rows.iter().map(|&row| &all[row]));
    Prolongation::from_rows(offsets, columns, values)
}

/// The rows of each part of the plan, and the iterations, which its saved list repeats.
fn solved(
    comm: &Comm,
    system: &System<f64>,
    krylov: &KrylovOptions,
    give: impl Fn(&mut Unknowns<f64>, &[usize]),
) -> (Vec<u64>, usize) {
    let mut share = system.share(comm);
    give(&mut share.unknowns, &share.rows);
    let exact: Vec<_> = (0..system.len()).map(noise).collect();
    let b = select(&system.times(&exact).into(), &share.rows);
    let run = |options: &Options| {
        let schwarz = Schwarz::new(&share.matrix, &share.unknowns, options).unwrap();
        let mut x = MultiVector::zeros(b.rows(), 1);
        let outcome = solve_as_planned((&share.matrix, &schwarz), krylov, &b, &mut x);
        let mut errors = share.rows.iter().zip(x.values()).map(|(&row, x)| (x - exact[row]).abs());
        assert!(outcome.converged && errors.all(|error| error < 1e-5), "{outcome}");
        (schwarz.plan(), outcome.iterations)
    };
    let (plan, iterations) = run(&if krylov.method == KrylovMethod::Cg {
        Options::symmetric()
    } else {
        Options::default()
    });
    let saved = Configuration::from_reader(plan.to_xml().unwrap().as_bytes()).unwrap().remove(0);
    assert_eq!(run(&saved.options).1, iterations, "{plan}");
    let json: serde_json::Value = serde_json::from_str(&plan.to_json()).unwrap();
    let rows = |part: &serde_json::Value| part["plan"]["diagnosis"]["rows"].as_u64().unwrap();
    (json["parts"].as_array().unwrap().iter().map(rows).collect(), iterations)
}

/// From a brick with half as many cells along each axis.
fn from_coarser_brick(dimension: u32, edge: usize, dofs: usize) -> Sparse {
    let row = |row: usize| {
        (0..dimension).fold(vec![(row % dofs, 1.0)], |entries, axis| {
            let (index, stride) =
                (row / dofs / edge.pow(axis) % edge, dofs * (edge / 2 + 1).pow(axis));
            let along = move |(at, weight): (usize, f64)| {
                (index / 2..=index.div_ceil(2))
                    .map(move |end| (at + end * stride, weight / (1 + index % 2) as f64))
            };
            entries.into_iter().flat_map(along).collect()
        })
    };
    (0..dofs * edge.pow(dimension)).map(row).collect()
}

#[test]
fn a_coarser_mesh_gives_the_iterations_of_geometric_multigrid() {
    on_one_and_three_ranks(|comm| {
        for (physics, dimension, edge, most) in
            [(Physics::Diffusion, 2, 181, 16), (STEEL, 3, 15, 16)]
        {
            let system = brick(physics, dimension as usize, edge, Clamped::OneSide);
            let basis = from_coarser_brick(dimension, edge, system.dofs());
            let give = |unknowns: &mut Unknowns<f64>, rows: &[usize]| {
                unknowns.coarse_basis = Some(prolongation(&basis, rows));
            };
            let coarse = (system.dofs() * (edge / 2 + 1).pow(dimension)) as u64;
            for krylov in [cg(), gmres()] {
                let (parts, iterations) = solved(comm, &system, &krylov, give);
                assert!(parts == [coarse] && iterations <= most, "{parts:?}, {iterations}");
            }
        }
    });
}

/// The incidence matrices of a cube of cells.
struct Complex {
    side: usize,
    gradient: Sparse,
    curl: Sparse,
    divergence: Sparse,
}

impl Complex {
    fn new(side: usize) -> Self {
        // An entity spans the axes whose bits are set, from a vertex. Those of one kind are numbered together.
        let number = |kinds: &[usize], kind: usize, at: [usize; 3]| {
            let extent = |kind: usize, axis: usize| side + 1 - (kind >> axis & 1);
            let count = |&kind: &usize| (0..3).map(|axis| extent(kind, axis)).product::<usize>();
            let before: usize = kinds.iter().take_while(|&&it| it != kind).map(count).sum();
            before + at[0] + extent(kind, 0) * (at[1] + extent(kind, 1) * at[2])
        };
        let boundary = |kinds: &[usize], lower: &[usize]| -> Sparse {
            let vertices = (0..(side + 1).pow(3))
                .map(|it| [0, 1, 2].map(|axis| it / (side + 1).pow(axis) % (side + 1)));
            let all = kinds.iter().flat_map(|&kind| vertices.clone().map(move |at| (kind, at)));
            let inside =
                all.filter(|(kind, at)| (0..3).all(|axis| at[axis] + (kind >> axis & 1) <= side));
            let row = |(kind, at): (usize, [usize; 3])| {
                let axes = (0..3).filter(|axis| kind >> axis & 1 == 1).zip([1.0, -1.0, 1.0]);
                let ends = |(axis, sign): (usize, f64)| {
                    let far = with(at, |at| at[axis] += 1);
                    [(at, -sign), (far, sign)]
                        .map(|(end, sign)| (number(lower, kind ^ 1 << axis, end), sign))
                };
                axes.flat_map(ends).collect()
            };
            inside.map(row).collect()
        };
        let [edges, faces] = [[1, 2, 4], [3, 5, 6]];
        Self {
            side,
            gradient: boundary(&edges, &[0]),
            curl: boundary(&faces, &edges),
            divergence: boundary(&[7], &faces),
        }
    }

    /// `sign · (100 Dᵀ D + I)` on so many `unknowns`.
    fn system(derivative: &Sparse, unknowns: usize, sign: f64) -> System<f64> {
        let pairs = derivative.iter().flat_map(|row| {
            row.iter().flat_map(move |left| row.iter().map(move |right| (left, right)))
        });
        let terms = pairs.map(|(&(i, left), &(j, right))| (i, j, sign * 100.0 * left * right));
        assembled(unknowns, terms.chain((0..unknowns).map(|row| (row, row, sign))))
    }

    /// The rows of these `edges`. The first rank has all vertices.
    fn gradient(&self, comm: &Comm, edges: &[usize]) -> Gradient {
        let (offsets, columns, values) = compressed(edges.iter().map(|&edge| &self.gradient[edge]));
        let (side, count) = (self.side + 1, (self.side + 1).pow(3) * usize::from(comm.rank() == 0));
        let places = MultiVector::from_fn(count, 3, |vertex, axis| {
            (vertex / side.pow(axis as u32) % side) as f64
        });
        Gradient::from_rows(offsets, columns, values)
            .with_vertices((0..count).map(id_of).collect(), places)
    }

    /// With the edges dealt out to the ranks in turn.
    fn on_edges(
        &self,
        comm: &Comm,
        all: &Sparse,
        rows: &[usize],
    ) -> (Option<Prolongation>, Option<Gradient>) {
        let edges: Vec<_> = (comm.rank()..self.gradient.len()).step_by(comm.size()).collect();
        let given =
            prolongation(all, rows).with_edges(edges.iter().map(|&edge| id_of(edge)).collect());
        (Some(given), Some(self.gradient(comm, &edges)))
    }
}

#[test]
fn face_elements_take_few_iterations_with_their_curl() {
    on_one_and_three_ranks(|comm| {
        let cube = Complex::new(13);
        let system = Complex::system(&cube.divergence, cube.curl.len(), 1.0);
        for krylov in [cg(), gmres()] {
            let (parts, iterations) = solved(comm, &system, &krylov, |unknowns, rows| {
                (unknowns.curl, unknowns.gradient) = cube.on_edges(comm, &cube.curl, rows);
            });
            assert_eq!(parts, [cube.gradient.len() as u64, 2744, 2744, 2744]);
            assert!(iterations <= 25, "{iterations}");
        }
    });
}

#[test]
fn edges_keep_their_spaces_when_they_are_negated_or_a_coarse_basis() {
    on_one_and_three_ranks(|comm| {
        let cube = Complex::new(13);
        let edges = cube.gradient.len();
        let [plain, negated] = [1.0, -1.0].map(|sign| {
            solved(comm, &Complex::system(&cube.curl, edges, sign), &gmres(), |unknowns, rows| {
                unknowns.gradient = Some(cube.gradient(comm, rows));
            })
        });
        assert!(plain.0.len() == 4 && plain == negated, "{plain:?}, {negated:?}");
        let identity = (0..edges).map(|edge| vec![(edge, 1.0)]).collect();
        let nested =
            solved(comm, &Complex::system(&cube.curl, edges, 1.0), &gmres(), |unknowns, rows| {
                (unknowns.coarse_basis, unknowns.gradient) = cube.on_edges(comm, &identity, rows);
            });
        assert!(nested.0 == [edges as u64] && nested.1 <= plain.1, "{nested:?}, {plain:?}");
    });
}

#[test]
fn a_space_that_does_not_fit_is_refused_on_all_ranks() {
    on_one_and_three_ranks(|comm| {
        let cube = Complex::new(13);
        let share = Complex::system(&cube.divergence, cube.curl.len(), 1.0).share(comm);
        let (rows, is_first) = (&share.rows[..], comm.rank() == 0);
        let refuses = |words: &[&str], (curl, gradient)| {
            let unknowns =
                with(Unknowns::default(), |it| (it.curl, it.gradient) = (curl, gradient));
            assert_fails(
                comm,
                Schwarz::new(&share.matrix, &unknowns, &Options::default()),
                ErrorKind::Input,
                words,
            );
        };
        let changed = |value| with(cube.curl.clone(), |curl| curl[7][1].1 = value);
        refuses(&["curl needs the gradient"], (Some(prolongation(&cube.curl, rows)), None));
        refuses(
            &["mismatched sizes", "curl"],
            cube.on_edges(comm, &cube.curl, &rows[is_first.into()..]),
        );
        refuses(&["NaN"], cube.on_edges(comm, &changed(f64::NAN), rows));
        refuses(&["do not close"], cube.on_edges(comm, &changed(3.0), rows));
        let beyond = with(cube.curl.clone(), |curl| curl[7][1].0 = 1 << 20);
        refuses(&["no row of the gradient"], cube.on_edges(comm, &beyond, rows));
    });
}
