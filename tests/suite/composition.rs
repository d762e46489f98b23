//! Methods that a list composes, against their dense formulas.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use faer::traits::math_utils::abs;
use unke::parameters::Configuration;
use unke::{
    CoarseSpace, Combine, Comm, Complex64, ErrorKind, Mode, MultiVector, Operator, Options, Scalar,
    Schwarz, Unknowns, Weights,
};

use crate::models::Rows;
use crate::models::brick::{Clamped, Physics};
use crate::reference::Reference;
use crate::support::*;

/// Transfers and smoothers on nodes keep their entries in single precision.
const SINGLE: f64 = 1e-5;

fn method(keys: &str) -> Options {
    let list = format!("Unke: {{Threads: 1, Method: {{{keys}}}}}");
    let list = Configuration::from_reader(list.as_bytes()).unwrap().remove(0);
    assert!(list.notes.is_empty(), "{:?}", list.notes);
    list.options
}

/// Five-point differences on a square of 12 x 12 points, in nine subdomains.
fn differences() -> System<f64> {
    let mut rows = Rows::new();
    for row in 0..144_i64 {
        let is_near = |it: &i64| (0..144).contains(it) && (it % 12 - row % 12).abs() < 2;
        let neighbours = [row - 12, row - 1, row + 1, row + 12].into_iter().filter(is_near);
        rows.push(row, neighbours.map(|column| (column, -1.0)).chain([(row, 4.0)]));
    }
    let boxes = (0..144).map(|row| row % 12 / 4 + 3 * (row / 48)).collect();
    System { rows, unknowns: with(Unknowns::default(), |it| it.partition = Some(boxes)) }
}

/// Unsymmetric, with nodes of two unknowns of field 0, one of field 1, and one of field 2.
fn three_fields() -> System<f64> {
    let (scalar, mut rows) = (differences(), Rows::new());
    for row in 0..4 * 36 {
        let nodes = scalar.rows.entries(row / 4).filter(|entry| entry.0 < 36);
        let columns =
            nodes.flat_map(|(node, value)| (4 * node..4 * node + 4).map(move |it| (it, value)));
        rows.push(
            row as i64,
            columns.map(|(column, value)| match column as usize {
                alike if alike % 4 == row % 4 => (column, value),
                other => (column, 0.05 * noise(144 * row + other)),
            }),
        );
    }
    let mut unknowns = Unknowns::default();
    (unknowns.dofs_per_node, unknowns.dofs_per_field) = (Some(4), Some(vec![2, 1, 1]));
    System { rows, unknowns }
}

/// The whole matrix of the preconditioner, on every rank.
fn dense<T: Scalar>(system: &System<T>, comm: &Comm, options: &Options) -> Mat<T> {
    let share = system.share(comm);
    let schwarz = Schwarz::new(&share.matrix, &share.unknowns, options).unwrap();
    let mut y = MultiVector::zeros(share.rows.len(), 1);
    let column = |column| {
        let unit = |row: usize, _| T::from(f64::from(share.rows[row] == column));
        schwarz.apply(Mode::Forward, &MultiVector::from_fn(y.rows(), 1, unit), &mut y).unwrap();
        share.gather(comm, &y, system.len())
    };
    let columns: Vec<_> = (0..system.len()).map(column).collect();
    Mat::from_fn(system.len(), system.len(), |row, column| columns[column][row])
}

/// Asserts that the `keys` give this matrix and its adjoint, and that their saved plan does.
#[track_caller]
fn assert_gives<T: Scalar>(
    system: &System<T>,
    comm: &Comm,
    keys: &str,
    expected: &Mat<T>,
    tolerance: f64,
) {
    let share = system.share(comm);
    let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &method(keys)).unwrap();
    share.assert_equals(&schwarz, expected, tolerance, keys);
    let xml = schwarz.plan().to_xml().unwrap();
    let saved = Configuration::from_reader(xml.as_bytes()).unwrap().remove(0).options;
    let again = Schwarz::new(&share.matrix, &share.unknowns, &saved).unwrap();
    share.assert_equals(&again, expected, tolerance, &xml);
}

fn identity<T: Scalar>(order: usize) -> Mat<T> {
    Mat::identity(order, order)
}

fn inverse<T: Scalar>(matrix: &Mat<T>) -> Mat<T> {
    matrix.partial_piv_lu().inverse()
}

/// `D⁻¹ A`
fn jacobi<T: Scalar>(a: &Mat<T>) -> Mat<T> {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] / a[(i, i)])
}

fn radius<T: Scalar>(matrix: &Mat<T>) -> f64 {
    matrix.eigenvalues().unwrap().iter().map(|it| it.norm()).fold(0.0, f64::max)
}

/// `P (R A P)⁻¹ R` with `P = (I − ω D⁻¹ A) T`. The formula leaves `ω` and the aggregates open, so those
/// are read off the correction that was `found`.
fn smoothed_aggregation<T: Scalar>(a: &Mat<T>, found: &Mat<T>) -> Mat<T> {
    let order = a.nrows();
    // The smoothed constant is in the coarse space.
    let (rest, ones) = (identity::<T>(order) - found * a, Mat::<T>::ones(order, 1));
    let omega = (&rest * &ones).norm_l2() / (&rest * jacobi(a) * &ones).norm_l2();
    assert!((1.25..1.9).contains(&(omega * radius(&jacobi(a)))), "{omega}");
    let step = identity::<T>(order) - jacobi(a) * faer::Scale(T::from(omega));
    // Without that step, the functions are constant on each aggregate.
    let plain = inverse(&step) * found;
    let are_alike = |i, j| (plain.row(i) - plain.row(j)).norm_l2() < 1e-2 * plain.row(i).norm_l2();
    let roots: Vec<_> = (0..order).filter(|&i| !(0..i).any(|j| are_alike(i, j))).collect();
    assert!((order / 16..order / 3).contains(&roots.len()), "{} aggregates", roots.len());
    let p =
        step * Mat::from_fn(order, roots.len(), |i, j| T::from(f64::from(are_alike(i, roots[j]))));
    let is_hermitian = (a - a.adjoint()).norm_max() < 1e-12;
    let r = if is_hermitian { p.adjoint().to_owned() } else { p.transpose().to_owned() };
    &p * inverse(&(&r * a * &p)) * r
}

fn check_aggregates_under_subdomains<T: Scalar>(system: &System<T>, comm: &Comm) {
    let keys = |combine, order| {
        format!(
            "Smoother: Subdomains, Coarse Space: Aggregation, Restriction: Smoothed, \
             Factor Precision: Double, Combine: {combine}, Level Combination: {order}"
        )
    };
    let reference = Reference::disjoint(system);
    let sum = reference.one_level(1, Combine::Additive);
    let found = dense(system, comm, &method(&keys("Full", "Additive"))) - &sum;
    let coarse = smoothed_aggregation(&reference.matrix, &found);
    assert_gives(system, comm, &keys("Full", "Additive"), &(&coarse + sum), 10.0 * SINGLE);
    let restricted = reference.one_level(1, Combine::Restricted);
    let expected = reference.in_turn([&coarse, &restricted]);
    assert_gives(system, comm, &keys("Restricted", "Multiplicative"), &expected, 10.0 * SINGLE);
}

#[test]
fn aggregation_is_smoothed_by_overlapping_subdomains() {
    on_one_and_three_ranks(|comm| check_aggregates_under_subdomains(&differences(), comm));
}

#[test]
fn complex_matrices_are_aggregated() {
    on_one_and_three_ranks(|comm| {
        let damped = differences()
            .map(|row, column, value| Complex64::new(value, f64::from(row == column) * 0.3));
        for system in [damped, differences().twisted()] {
            check_aggregates_under_subdomains(&system, comm);
            let solved = system.solve(comm, &method("Coarse Space: Aggregation"), &gmres());
            assert!(solved.levels.len() == 2 && solved.convergence.iterations <= 16);
        }
    });
}

#[test]
fn the_coarse_problem_of_rgdsw_is_solved_by_aggregation() {
    on_one_and_three_ranks(|comm| {
        let system = System::brick(Physics::Diffusion, 2, 19, Clamped::OneSide, 6);
        let keys = |visits| {
            format!(
                "Coarse Space: RGDSW, Combine: Full, Level Combination: Additive, Factor Precision: Double, \
                 First Layer: Around Interface, Coarse Visits: {visits}, Coarse Method: {{Coarse Space: Aggregation}}"
            )
        };
        let reference = Reference::with_interface(&system);
        let (a, sum) = (&reference.matrix, reference.one_level(1, Combine::Additive));
        let (exact, rank) =
            reference.coarse_correction(CoarseSpace::Rgdsw, Weights::InverseDistance);
        let levels = system.solve(comm, &method(&keys(1)), &cg()).levels;
        assert!(levels.len() == 3 && levels[1].rows == rank && 3 * levels[2].rows < rank);

        // One cycle stays in the coarse space, and leaves a part of the error there.
        let once = dense(&system, comm, &method(&keys(1))) - &sum;
        assert!((&exact * a * &once - &once).norm_max() < 1e-9 * once.norm_max());
        assert!((0.01..0.4).contains(&radius(&((&exact - &once) * a))));
        assert_gives(&system, comm, &keys(2), &(reference.in_turn([&once, &once]) + &sum), SINGLE);
        assert_gives(&system, comm, &keys(12), &(exact + sum), SINGLE);
    });
}

/// The entries of `a` for whose fields, of row and column, `keeps` holds.
fn masked(a: &Mat<f64>, keeps: impl Fn(usize, usize) -> bool) -> Mat<f64> {
    let field = |row: usize| (row % 4).max(1) - 1;
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] * f64::from(keeps(field(i), field(j))))
}

#[test]
fn a_block_triangle_holds_a_block_triangle() {
    on_one_and_three_ranks(|comm| {
        let system = three_fields();
        let a = system.dense();
        let keys = "Block Shape: Upper, Parts: {1: {Fields: '0, 1', Block Shape: Lower}, 2: {Fields: '2'}}";
        let nested = masked(&a, |i, j| j == 2 || (i < 2 && j <= i));
        assert_gives(&system, comm, keys, &inverse(&nested), 1e-10);
        let keys = "Block Shape: Lower, Parts: {1: {Fields: '1'}, 2: {Fields: '2, 0', Block Shape: Upper}}";
        let nested = masked(&a, |i, j| j == 1 || (i != 1 && j >= i));
        assert_gives(&system, comm, keys, &inverse(&nested), 1e-10);
        let complex = system.twisted();
        let twisted = System {
            rows: complex.rows,
            unknowns: with(complex.unknowns, |it| it.dofs_per_field = Some(vec![2, 1, 1])),
        };
        let whole = twisted.dense();
        let kept = Mat::from_fn(144, 144, |i, j| whole[(i, j)] * f64::from(nested[(i, j)] != 0.0));
        assert_gives(&twisted, comm, keys, &inverse(&kept), 1e-10);
    });
}

#[test]
fn each_shape_of_blocks_is_its_formula() {
    on_one_and_three_ranks(|comm| {
        let system = three_fields();
        let a = system.dense();
        let [lower, diagonal, upper] =
            [usize::ge, usize::eq, usize::le].map(|it| masked(&a, |i, j| it(&i, &j)));
        let full = &lower * inverse(&diagonal) * &upper;
        for (shape, expected) in
            [("Diagonal", &diagonal), ("Lower", &lower), ("Upper", &upper), ("Full", &full)]
        {
            assert_gives(
                &system,
                comm,
                &format!("Block Shape: {shape}"),
                &inverse(expected),
                1e-10,
            );
        }
        let weights = Mat::from_fn(144, 144, |i, j| f64::from(i == j) / a[(i, i)]);
        let eliminated =
            masked(&a, |i, j| i == 2 && j < 2) * weights * masked(&a, |i, j| i < 2 && j == 2);
        let simple = masked(&a, |i, j| i < 2 || j == 2) - eliminated;
        let keys = "Parts: {1: {Fields: '0, 1'}, 2: {Fields: '2', Schur Complement: Diagonal}}";
        assert_gives(&system, comm, keys, &inverse(&simple), 1e-10);
    });
}

#[test]
fn parts_that_miss_a_field_are_refused() {
    on_one_and_three_ranks(|comm| {
        let share = three_fields().share(comm);
        let options = method("Parts: {1: {Fields: '0'}, 2: {Fields: '2'}}");
        let built = Schwarz::new(&share.matrix, &share.unknowns, &options);
        assert_fails(
            comm,
            built,
            ErrorKind::Parameter,
            &["each field in exactly one", "[0, 1, 2]"],
        );
    });
}

#[test]
fn chebyshev_is_the_polynomial_of_the_fourth_kind() {
    on_one_and_three_ranks(|comm| {
        let system = differences()
            .map(|row, column, value| value + f64::from(row == column) * noise(row).abs());
        let keys = |degree| format!("Smoother: Chebyshev, Degree: {degree}, Coarse Space: None");
        let (a, one) = (system.dense(), identity::<f64>(144));
        let bound = 4.0 / 3.0 / (dense(&system, comm, &method(&keys(1)))[(0, 0)] * a[(0, 0)]);
        assert!((1.0..1.2).contains(&(bound / radius(&jacobi(&a)))), "{bound}");
        let x = &one - jacobi(&a) * (2.0 / bound);
        let mut polynomials = [one.clone(), &x * 2.0 + &one];
        for degree in 2..5 {
            polynomials = [polynomials[1].clone(), &x * &polynomials[1] * 2.0 - &polynomials[0]];
            let expected = (&one - &polynomials[1] / f64::from(2 * degree + 1)) * inverse(&a);
            assert_gives(&system, comm, &keys(degree), &expected, 1e-10);
        }
    });
}

/// Gaussian elimination that drops whatever falls outside the `pattern`, multiplied out again.
fn incomplete(mut a: Mat<f64>, pattern: impl Fn(usize, usize) -> bool) -> Mat<f64> {
    let order = a.nrows();
    for k in 0..order {
        for i in (k + 1..order).filter(|&i| pattern(i, k)) {
            a[(i, k)] /= a[(k, k)];
            for j in (k + 1..order).filter(|&j| pattern(i, j)) {
                a[(i, j)] -= a[(i, k)] * a[(k, j)];
            }
        }
    }
    let part = |keeps: fn(&usize, &usize) -> bool| {
        Mat::from_fn(order, order, |i, j| a[(i, j)] * f64::from(keeps(&i, &j) && pattern(i, j)))
    };
    (part(usize::gt) + identity::<f64>(order)) * part(usize::le)
}

#[test]
fn block_ilu_matches_the_matrix_on_its_pattern() {
    on_one_and_three_ranks(|comm| {
        let system = with(three_fields(), |it| it.unknowns.dofs_per_field = None);
        let a = system.dense();
        let product = inverse(&dense(&system, comm, &method("Smoother: ILU, Coarse Space: None")));
        // Each rank factors its own rows.
        let entries =
            (0..144).flat_map(|i| system.rows.entries(i).map(move |(j, _)| (i, j as usize)));
        let kept: Vec<_> = entries.filter(|&at| abs(&product[at]) > 1e-9).collect();
        assert!(kept.iter().all(|&at| (product[at] - a[at]).abs() < SINGLE));
        assert!(kept.len() > 144 * 10 && (&product - &a).norm_max() > 0.1);
    });
}

#[test]
fn ilu_is_the_local_solver_of_a_sweep() {
    on_one_and_three_ranks(|comm| {
        let system = differences().convected();
        let reference = Reference::disjoint(&system);
        let local = |rows: &crate::reference::Set| {
            let rows = Vec::from_iter(rows);
            let r = Mat::from_fn(rows.len(), 144, |i, j| f64::from(*rows[i] == j));
            let own = &r * &reference.matrix * r.transpose();
            r.transpose() * inverse(&incomplete(own.clone(), |i, j| own[(i, j)] != 0.0)) * r
        };
        let stages: Vec<_> = reference.in_colour_order(1).iter().map(local).collect();
        let keys =
            "Local Solver: ILU, Combine: Sweep, Coarse Space: None, Factor Precision: Double";
        assert_gives(&system, comm, keys, &reference.in_turn(&stages), 1e-10);
    });
}

#[test]
fn any_smoother_serves_any_coarse_space() {
    on_one_and_three_ranks(|comm| {
        let system = with(System::brick(STEEL, 2, 31, Clamped::OneSide, 1), |it| {
            it.unknowns.partition = None
        });
        for smoother in ["Gauss-Seidel", "Chebyshev", "ILU", "Subdomains"] {
            let iterations = |space: &str| {
                let is_cut = smoother == "Subdomains" || !["None", "Aggregation"].contains(&space);
                let cut = if is_cut { "Subdomains: 36" } else { "" };
                let keys = format!("Smoother: {smoother}, Coarse Space: {space}, {cut}");
                let krylov = with(cg(), |it| it.max_iterations = 2000);
                system.solve(comm, &method(&keys), &krylov).convergence.iterations
            };
            let alone = iterations("None");
            for space in ["Aggregation", "GDSW", "RGDSW", "Spectral"] {
                let together = iterations(space);
                assert!(3 * together < 2 * alone, "{smoother}, {space}: {together} for {alone}");
            }
        }
    });
}

/// So many copies of a Laplacian, which a dense matrix couples at each node.
fn coupled_copies(edge: usize, sizes: &[usize]) -> System<f64> {
    let scalar = System::brick(Physics::Diffusion, 2, edge, Clamped::OneSide, 1);
    let (dofs, mut rows) = (sizes.iter().sum::<usize>(), Rows::new());
    for row in 0..dofs * scalar.len() {
        let weight = move |other: usize| if other == row % dofs { 1.0 } else { 0.1 };
        let block = |(node, value): (i64, f64)| {
            (0..dofs).map(move |it| (node * dofs as i64 + it as i64, value * weight(it)))
        };
        rows.push(row as i64, scalar.rows.entries(row / dofs).flat_map(block));
    }
    let mut unknowns = Unknowns::default();
    (unknowns.dofs_per_node, unknowns.dofs_per_field) = (Some(dofs), Some(sizes.into()));
    System { rows, unknowns }
}

#[test]
fn nodes_of_any_sizes_are_aggregated() {
    on_one_and_three_ranks(|comm| {
        for sizes in [&[4][..], &[5], &[7], &[3, 1], &[2, 4, 1]] {
            let system = coupled_copies(45, sizes);
            let solved = system.solve(comm, &method("Coarse Space: Aggregation"), &cg());
            let (levels, iterations) = (&solved.levels, solved.convergence.iterations);
            assert!(
                4 * levels[1].rows < levels[0].rows && iterations < 25,
                "{sizes:?}: {iterations}, {levels:?}"
            );
        }
    });
}

#[test]
fn dependent_near_null_vectors_are_pruned() {
    on_one_and_three_ranks(|comm| {
        let mut system = coupled_copies(25, &[1]);
        let place = |row: usize| [1.0, (row % 25) as f64, (row / 25) as f64];
        let mut coarse_rows = |vectors, entry: &dyn Fn(usize, usize) -> f64| {
            system.unknowns.null_space = Some(MultiVector::from_fn(system.len(), vectors, entry));
            system.solve(comm, &method("Coarse Space: Aggregation"), &cg()).levels[1].rows
        };
        let constant = coarse_rows(1, &|_, _| 1.0);
        let linear = coarse_rows(3, &|row, mode| place(row)[mode]);
        let repeated = coarse_rows(7, &|row, mode| place(row)[mode % 3] + (mode / 3) as f64);
        assert!(
            linear == repeated && 2 * linear > 3 * constant,
            "{constant}, {linear}, {repeated}"
        );
    });
}

#[test]
fn fields_may_have_nodes_of_different_sizes() {
    on_one_and_three_ranks(|comm| {
        let system = with(three_fields(), |it| {
            let place = |node: usize, axis: usize| [node % 12, node / 12][axis] as f64;
            it.unknowns.coordinates = Some(MultiVector::from_fn(36, 2, place));
            it.unknowns.partition = Some((0..144).map(|row| row / 4 % 12 / 4).collect());
        });
        let share = system.share(comm);
        let nodes = share.unknowns.coordinates.clone().unwrap();
        let options = method("Coarse Space: Nicolaides");
        let built = |fields: bool, repeats: usize, sizes: &[usize]| {
            let mut unknowns = share.unknowns.clone();
            let rows = share.rows.iter();
            unknowns.fields = fields.then(|| rows.map(|row| (row % 4).max(1) - 1).collect());
            let place = |at: usize, axis| nodes.column(axis)[at / repeats];
            unknowns.coordinates = Some(MultiVector::from_fn(nodes.rows() * repeats, 2, place));
            unknowns.dofs_per_field = Some(sizes.into());
            Schwarz::new(&share.matrix, &unknowns, &options)
        };
        // Coordinates of the shared nodes, of each field's nodes, and of the rows.
        let plans = [(false, 1), (true, 1), (true, 3), (true, 4)].map(|(fields, repeats)| {
            let schwarz = built(fields, repeats, &[2, 1, 1]).unwrap();
            assert_eq!(schwarz.levels()[1].rows, 3 * 4);
            schwarz.plan().to_string()
        });
        assert!(plans.iter().all(|plan| *plan == plans[0]), "{plans:#?}");
        assert_fails(comm, built(true, 2, &[2, 1, 1]), ErrorKind::Input, &["coordinates", "nodes"]);
        assert_fails(comm, built(true, 1, &[2, 1]), ErrorKind::Input, &["field 2", "only 2"]);
        assert_fails(comm, built(true, 1, &[2, 97, 1]), ErrorKind::Input, &["field 1", "97"]);
        assert_fails(comm, built(false, 1, &[96, 1]), ErrorKind::Input, &["[96, 1]"]);
        assert_fails(comm, built(false, 1, &[2, 0]), ErrorKind::Parameter, &["at least 1"]);
    });
}

#[test]
fn the_plan_counts_what_each_level_costs() {
    on_one_and_three_ranks(|comm| {
        let system = System::brick(Physics::Diffusion, 2, 19, Clamped::OneSide, 6);
        let share = system.share(comm);
        let plan = |keys: &str| -> serde_json::Value {
            let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &method(keys)).unwrap();
            serde_json::from_str(&schwarz.plan().to_json()).unwrap()
        };
        let number = |value: &serde_json::Value| value.as_f64().unwrap();
        let two_levels = plan("Coarse Space: RGDSW");
        let [fine, coarse] = [0, 1].map(|level| &two_levels["levels"][level]);
        assert!(fine["entries"] == system.rows.values.len() && fine["ranks"] == comm.size());
        // The 5 x 5 vertices are coupled as bilinear elements are.
        assert!(
            coarse["rows"] == 25 && coarse["ranks"] == 1 && coarse["entries"] == 13 * 13,
            "{coarse}"
        );
        let complexity = 1.0 + 169.0 / system.rows.values.len() as f64;
        assert!((number(&two_levels["operator_complexity"]) - complexity).abs() < 1e-3);
        assert_eq!(number(&two_levels["bytes"]), number(&fine["bytes"]) + number(&coarse["bytes"]));
        // Each further degree takes one product, and one pass over the diagonal.
        let work = |degree| {
            number(
                &plan(&format!("Smoother: Chebyshev, Degree: {degree}, Coarse Space: None"))["work"],
            )
        };
        assert!((3.0..4.0).contains(&(work(5) - work(2))), "{} and {}", work(5), work(2));
    });
}

#[test]
fn repeated_steps_and_visits_still_suit_cg() {
    on_one_and_three_ranks(|comm| {
        let system = coupled_copies(100, &[1]);
        for (keys, more) in [
            ("Subdomains: 16", "Smoothing Steps: 2"),
            ("Local Solver: ILU", "Smoothing Steps: 2"),
            ("Coarse Space: Aggregation, Coarse Method: {Coarse Space: GDSW}", "Coarse Visits: 2"),
            ("Smoother: Subdomains, Coarse Space: Aggregation, Subdomains: 16", "Coarse Visits: 2"),
        ] {
            let [once, twice] = [keys.into(), format!("{keys}, {more}")].map(|keys: String| {
                system.solve(comm, &method(&keys), &cg()).convergence.iterations
            });
            assert!(twice <= once, "{keys}: {twice} after {once}");
        }
    });
}

#[test]
fn what_a_coarse_method_leaves_open_follows_the_level_above() {
    on_one_and_three_ranks(|comm| {
        let system = coupled_copies(100, &[1]);
        let levels = |keys| system.solve(comm, &method(keys), &cg()).levels;
        for keys in ["Coarse Method: {Smoothing Steps: 2}", "Coarse Method: {Smoother: Chebyshev}"]
        {
            let levels = levels(keys);
            assert!(
                levels.len() == 3 && levels[..2].iter().all(|it| it.rows == it.subdomains),
                "{levels:?}"
            );
        }
        let levels = levels("Coarse Method: {Smoother: Chebyshev, Coarse Space: GDSW}");
        assert!(levels.len() == 3 && (4..20).contains(&levels[1].subdomains), "{levels:?}");
    });
}

#[test]
fn keys_without_effect_are_noted_and_endless_ones_refused() {
    let read = |keys: &str| Configuration::from_reader(format!("Unke: {{{keys}}}").as_bytes());
    for (keys, path) in [
        ("Method: {Smoother: Gauss-Seidel, Degree: 3}", "Method > Degree"),
        ("Method: {Smoother: ILU, Overlap: 2}", "Method > Overlap"),
        ("Method: {Block Shape: Full, Coarse Space: GDSW}", "Method > Coarse Space"),
        ("Method: {Coarse Space: None, Coarse Method: {Smoother: ILU}}", "Method > Coarse Method"),
        (
            "Method: {Coarse Method: {Splitting: Viscous Flow}}",
            "Method > Coarse Method > Splitting",
        ),
        ("Method: {Splitting: Viscous Flow, Parts: {4: {Smoother: ILU}}}", "Method > Parts > 4"),
        ("Method: {Parts: {2: {Fill: 1}}}", "Method > Parts > 2 > Fill"),
        ("Overlap: 2, Method: {Smoother: ILU}", "Overlap"),
    ] {
        let notes = read(keys).unwrap().remove(0).notes;
        let found: Vec<_> = notes.iter().map(|note| (note.path.join(" > "), note.kind)).collect();
        assert_eq!(found, [(path.into(), unke::parameters::NoteKind::Unknown)], "{keys}");
    }
    let error = read("Method: {Smoothing Steps: 9223372036854775807}").unwrap_err().to_string();
    assert!(error.contains("Method > Smoothing Steps") && error.contains("1 to 100"), "{error}");
}
