//! Subdomains that let scalar waves out.

use std::collections::BTreeMap;

use unke::parameters::Configuration;
use unke::{
    Combine, Comm, Complex64, ElementMatrices, ErrorKind, GeometricOverlap, LocalProblems, Mesh,
    MultiVector, Operator, Options, Schwarz, Solver, Subdomains, Unknowns,
};

use crate::models::Rows;
use crate::support::*;

/// `−Δu − k²u` on bilinear squares of width 1, with the impedance condition all round.
struct Helmholtz {
    side: usize,
    /// Its sign is that of the impedance.
    wave_number: f64,
}

/// The corners of each side of a square, whose corners go row by row.
const SIDES: [[usize; 2]; 4] = [[0, 1], [2, 3], [0, 2], [1, 3]];

fn mass(i: usize, j: usize) -> f64 {
    if i % 2 == j % 2 { 1.0 / 3.0 } else { 1.0 / 6.0 }
}

fn face_mass(side: [usize; 2]) -> [f64; 16] {
    std::array::from_fn(|entry| {
        let [i, j] = [entry / 4, entry % 4].map(|corner| side.iter().position(|&it| it == corner));
        i.zip(j).map_or(0.0, |(i, j)| mass(i, j))
    })
}

impl Helmholtz {
    fn corners(&self, cell: usize) -> [usize; 4] {
        let first = cell + cell / self.side;
        [first, first + 1, first + self.side + 1, first + self.side + 2]
    }

    fn element(&self, cell: usize) -> [Complex64; 16] {
        let (x, y, last, k) = (cell % self.side, cell / self.side, self.side - 1, self.wave_number);
        let outer = SIDES.into_iter().zip([y == 0, y == last, x == 0, x == last]).filter(|it| it.1);
        let stiffness = |i: usize, j: usize| if i % 2 == j % 2 { 1.0 } else { -1.0 };
        std::array::from_fn(|entry| {
            let (i, j) = (entry / 4, entry % 4);
            let (across, up) = (mass(i, j), mass(i / 2, j / 2));
            let inner =
                stiffness(i, j) * up + across * stiffness(i / 2, j / 2) - k * k * across * up;
            Complex64::new(inner, k * outer.clone().map(|it| face_mass(it.0)[entry]).sum::<f64>())
        })
    }

    fn system(&self) -> System<Complex64> {
        let mut sums = vec![BTreeMap::new(); (self.side + 1).pow(2)];
        for cell in 0..self.side.pow(2) {
            let corners = self.corners(cell);
            for (entry, value) in self.element(cell).into_iter().enumerate() {
                *sums[corners[entry / 4]].entry(corners[entry % 4] as i64).or_default() += value;
            }
        }
        let mut rows = Rows::new();
        (0..).zip(sums).for_each(|(id, entries)| rows.push(id, entries));
        System { rows, unknowns: Unknowns::default() }
    }

    /// On 4 by 4 boxes, with the faces' mass matrices times `scale`.
    fn problems(&self, comm: &Comm, scale: Complex64) -> LocalProblems<Complex64> {
        let cells = (comm.rank()..self.side.pow(2)).step_by(comm.size());
        let (mut mesh, mut elements) = (Mesh::new(2), ElementMatrices::default());
        for cell in cells.clone() {
            let ids = self.corners(cell).map(id_of);
            mesh.add_cell(cell as i64, &ids, &ids, &[]);
            elements.add_cell(cell as i64, &self.element(cell));
            for side in SIDES {
                let values = face_mass(side).map(|mass| scale * mass);
                elements.add_face(cell as i64, &side.map(|corner| ids[corner]), &values);
            }
        }
        let quarter = |index: usize| index % self.side * 4 / self.side;
        mesh.set_partition(
            cells.map(|cell| quarter(cell) + 4 * quarter(cell / self.side)).collect(),
        );
        let overlap = GeometricOverlap::new(comm, &mesh, Subdomains::Automatic, 1).unwrap();
        LocalProblems::from_elements(&overlap, &elements).unwrap()
    }
}

fn load(share: &Share<Complex64>) -> MultiVector<Complex64> {
    MultiVector::from_fn(share.rows.len(), 1, |row, _| noise(share.rows[row]).into())
}

fn iterations(share: &Share<Complex64>, schwarz: Schwarz<Complex64>) -> usize {
    let krylov = with(gmres(), |krylov| krylov.max_iterations = 200);
    let (b, mut x) = (load(share), MultiVector::zeros(share.rows.len(), 1));
    Solver::with_preconditioner(schwarz, &krylov).unwrap().solve(&b, &mut x).unwrap().iterations
}

fn saved(schwarz: &Schwarz<Complex64>) -> Options {
    let file = tempfile::NamedTempFile::with_suffix(".xml").unwrap();
    std::fs::write(&file, schwarz.plan().to_xml().unwrap()).unwrap();
    Configuration::read(file.path()).unwrap().swap_remove(0).options
}

#[test]
fn the_robin_parameter_matches_the_impedance_unless_it_is_given() {
    on_one_and_three_ranks(|comm| {
        for (wave_number, scale) in [(0.5, 1.0), (-0.4, 0.01)] {
            let wave = Helmholtz { side: 64, wave_number };
            let share = wave.system().share(comm);
            let build = |scale: Complex64, options: &Options| {
                let problems = wave.problems(comm, scale);
                Schwarz::geometric(&share.matrix, &share.unknowns, &problems, options).unwrap()
            };
            let (open, exact) = (Options::default(), Complex64::new(0.0, wave_number / scale));
            let matched = build(scale.into(), &open);
            let alpha = saved(&matched).robin_parameter;
            assert!((alpha / exact - 1.0).norm() < 0.1, "{alpha} for {exact}\n{}", matched.plan());

            let insisted = with(build(scale.into(), &open), |schwarz| {
                schwarz.set_robin_parameter(Complex64::ONE).unwrap()
            });
            let restricted = with(open.clone(), |options| options.combine = Combine::Restricted);
            for kept in [&insisted, &build(exact, &open), &build(scale.into(), &restricted)] {
                assert_eq!(saved(kept).robin_parameter, Complex64::ONE, "{}", kept.plan());
            }
            let [few, many] = [matched, insisted].map(|schwarz| iterations(&share, schwarz));
            assert!(2 * few < many, "{few} against {many}");
        }
    });
}

#[test]
fn a_wave_whose_factor_does_not_fit_gets_absorbing_subdomains() {
    on_one_and_three_ranks(|comm| {
        for wave_number in [0.4, -0.4] {
            let system = Helmholtz { side: 160, wave_number }.system();
            let share = system.share_by(comm, |node| node * comm.size() / system.len());
            let build = |options: &Options| Schwarz::new(&share.matrix, &share.unknowns, options);
            assert_eq!(build(&Options::default()).unwrap().levels()[0].subdomains, 1);

            let open = with_least_memory(build).unwrap();
            let subdomains = open.levels()[0].subdomains;
            assert!(
                subdomains > 2 && open.plan().to_string().contains("absorbing"),
                "{}",
                open.plan()
            );
            let [first, again] = [&open, &build(&saved(&open)).unwrap()].map(|schwarz| {
                with(load(&share), |y| {
                    schwarz.apply(unke::Mode::Forward, &load(&share), y).unwrap()
                })
            });
            assert!(first == again);

            let closed = with(Options::default(), |options| {
                (options.subdomains, options.levels) = (Subdomains::Count(subdomains), Some(1));
                options.combine = Combine::Restricted;
            });
            let [few, many] = [with(saved(&open), |it| it.memory_limit = None), closed]
                .map(|it| iterations(&share, build(&it).unwrap()));
            assert!(2 * few < many, "{few} against {many}");
        }
    });
}

#[test]
fn a_real_matrix_cannot_absorb() {
    let comm = &Comm::serial();
    let file = tempfile::NamedTempFile::with_suffix(".yaml").unwrap();
    std::fs::write(&file, "Unke:\n  Absorbing Cuts: true\n  Subdomains: 4\n").unwrap();
    let options = Configuration::read(file.path()).unwrap().swap_remove(0).options;
    let share = membrane().share(comm);
    let outcome = Schwarz::new(&share.matrix, &share.unknowns, &options);
    assert_fails(comm, outcome, ErrorKind::Parameter, &["absorbing", "complex"]);
}
