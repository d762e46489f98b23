"""The installed package, against SciPy's direct solver and manufactured solutions."""

import doctest
import inspect
import multiprocessing
import os
import platform
import signal
import subprocess
import sys
import threading
import time
import warnings
import weakref

import numpy as np
import pytest
import scipy
import scipy.sparse as sp
import scipy.sparse.linalg as sla
import unke


def laplacian(*sizes):
    chains = [sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size)) for size in sizes]
    matrix = chains[0]
    for chain in chains[1:]:
        matrix = sp.kronsum(chain, matrix)
    return sp.csr_matrix(matrix)


def truss(edge):
    """A plane truss with diagonals, held at one side, and its coordinates."""
    places = np.indices((edge, edge)).reshape(2, -1).T.astype(float)
    node = np.arange(edge**2).reshape(edge, edge)
    ends = [(node[:-1], node[1:]), (node[:, :-1], node[:, 1:]), (node[:-1, :-1], node[1:, 1:])]
    first, second = (np.concatenate([pair[end].ravel() for pair in ends]) for end in (0, 1))
    along = places[second] - places[first]
    columns = np.c_[2 * first, 2 * first + 1, 2 * second, 2 * second + 1].ravel()
    strain = sp.csr_matrix((np.c_[-along, along].ravel(), columns, 4 * np.arange(len(first) + 1)))
    return strain.T @ strain + sp.diags(np.repeat(places[:, 0] == 0, 2) * 1.0), places


def noise(*shape):
    return np.random.default_rng(1).random(shape)


def test_the_docstring():
    assert doctest.testmod(unke) == (0, 4)


@pytest.mark.parametrize(
    "kind",
    [
        sp.csr_matrix,
        sp.csc_array,
        sp.coo_matrix,
        sp.dia_matrix,
        sp.lil_matrix,
        sp.bsr_array,
        lambda a: a.toarray(),
    ],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16, np.complex64])
def test_any_format_and_type(kind, dtype):
    matrix, b = laplacian(9, 8) + sp.eye(72, k=3), noise(72)
    x, report = unke.solve(kind(matrix.astype(dtype)), b)
    assert report.converged and np.allclose(x, sla.spsolve(matrix.tocsc(), b), rtol=1e-10)


def test_untidy_rows_are_left_as_they_are():
    matrix = sp.csr_matrix(([1.0, 3.0, 1.0, 5.0], [1, 0, 0, 1], [0, 3, 4]))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    assert np.allclose(unke.solve(matrix, [9, 5])[0], [2, 1])
    assert list(matrix.indices) == [1, 0, 0, 1]


@pytest.mark.parametrize("shift", [0, 0.1j])
@pytest.mark.parametrize(
    "exact", [noise(8100), noise(8100, 1), noise(3, 8100).T, noise(16200, 2)[::2] * (1 + 2j)]
)
def test_the_solution_has_the_shape_of_b(shift, exact):
    matrix = laplacian(90, 90) + shift * sp.eye(8100)
    x, report = unke.solve(matrix, matrix @ exact, rtol=1e-11)
    assert x.shape == exact.shape and np.allclose(x, exact, atol=1e-7)
    assert report.converged and unke.solve(matrix, matrix @ exact, x)[1].iterations == 0


def test_coordinates_and_the_report():
    matrix, places = truss(60)
    b = matrix @ noise(7200)
    x, report = unke.solve(matrix, b, coordinates=places, method="cg")
    assert report.relative_residual == pytest.approx(
        np.linalg.norm(b - matrix @ x) / np.linalg.norm(b), rel=1e-4
    )
    assert len(report.residuals) == report.iterations < 30 and report.residuals[-1] < 1e-8
    assert report.condition_estimate > 1 and "converged in" in repr(report)
    assert report.plan.to_dict()["diagnosis"]["fields"][0]["dofs_per_node"] == 2
    assert "rigid body modes" in str(report.plan) and "<td" in report._repr_html_()


def test_fields_with_nodes_of_their_own_in_a_composed_method():
    (solid, places), heat = truss(30), laplacian(20, 20)
    expansion = sp.eye(1800, 400)
    matrix, exact = sp.bmat([[solid, expansion], [None, heat]]), noise(2200)
    hints = {
        "fields": ["u"] * 1800 + ["T"] * 400,
        "coordinates": np.r_[places, np.indices((20, 20)).reshape(2, -1).T],
        # The labels are numbered in their sorted order.
        "options": {"Method": {"Parts": {1: {"Fields": "1"}, 2: {"Fields": "0"}}}},
    }
    for sizes in {"u": 2, "T": 1}, [1, 2]:
        x, report = unke.solve(matrix, matrix @ exact, dofs_per_node=sizes, **hints)
        assert report.iterations == 1 and np.allclose(x, exact)
        fields = report.plan.to_dict()["diagnosis"]["fields"]
        assert [field["dofs_per_node"] for field in fields] == [1, 2]
    with pytest.raises(ValueError, match="no number for the field 'T'"):
        unke.Schwarz(matrix, dofs_per_node={"u": 2}, **hints)
    with pytest.raises(ValueError, match="400 rows of field 0"):
        unke.Schwarz(matrix, dofs_per_node=[3, 2], **hints)


@pytest.mark.parametrize("options", [None, {"Subdomains": 9}])
@pytest.mark.parametrize("method", [sla.cg, sla.gmres, sla.bicgstab, sla.minres])
def test_scipys_solvers(method, options):
    matrix, exact, steps = laplacian(90, 90), noise(8100), []
    extra = {"callback_type": "pr_norm"} if method is sla.gmres else {}
    extra["rtol" if "rtol" in inspect.signature(method).parameters else "tol"] = 1e-10
    x, info = method(
        matrix,
        matrix @ exact,
        M=unke.Schwarz(matrix, options=options),
        callback=steps.append,
        **extra,
    )
    assert info == 0 and len(steps) < 60 and np.allclose(x, exact, atol=1e-5)


def test_the_operator_its_adjoint_and_updates():
    matrix = (laplacian(6, 5) + 1j * sp.eye(30, k=2)).tocsr()
    operator = unke.Schwarz(matrix)
    for current in (matrix, 3 * matrix, matrix + sp.eye(30, k=-7)):
        operator.update(current)
        inverse = np.linalg.inv(current.toarray())
        assert np.allclose(operator @ np.eye(30), inverse) and np.allclose(
            operator.H @ np.eye(30)[0], inverse[0].conj()
        )
    assert not operator.symmetric and unke.Schwarz(laplacian(6, 5)).symmetric
    assert "level 1: 30 rows" in operator._repr_html_()


def test_options_from_a_dictionary_or_a_file(tmp_path):
    matrix = laplacian(40, 40)
    plan = unke.Schwarz(
        matrix, options={"Subdomains": np.int32(6), "Coarse Space": "GDSW", "Threads": 3}
    ).plan
    assert [level["subdomains"] for level in plan.to_dict()["levels"]] == [
        6,
        1,
    ] and "threads: 3" in str(plan)
    (tmp_path / "plan.xml").write_text(plan.xml)
    assert "1600 rows in 6 subdomains" in str(
        unke.Schwarz(matrix, options=tmp_path / "plan.xml").plan
    )
    halves = np.repeat(["left", "right"], 800)
    assert "in 2 subdomains" in str(unke.Schwarz(matrix, partition=halves).plan)
    with pytest.warns(UserWarning, match="Overlapp"):
        unke.Schwarz(matrix, options={"Overlapp": 2})


def test_edge_elements():
    edge = 60
    step = sp.diags([-1.0, 1.0], [0, 1], (edge - 1, edge))
    gradient = sp.vstack([sp.kron(step, sp.eye(edge)), sp.kron(sp.eye(edge), step)])
    curl = sp.hstack([-sp.kron(sp.eye(edge - 1), step), sp.kron(step, sp.eye(edge - 1))])
    matrix = curl.T @ curl + 1e-4 * sp.eye(gradient.shape[0])
    vertices = np.indices((edge, edge)).reshape(2, -1).T
    _, report = unke.solve(matrix, noise(matrix.shape[0]), gradient=gradient, vertices=vertices)
    assert report.converged and report.iterations < 30 and "auxiliary" in str(report.plan)


def test_a_schur_complement():
    edge = 60
    step, same = sp.diags([-1.0, 1.0], [0, 1], (edge - 1, edge)), sp.eye(edge)
    gradient = sp.vstack([sp.kron(same, step), sp.kron(step, same)])
    faces, storage = gradient.shape[0], 1e-3 * sp.eye(edge**2)
    matrix = sp.bmat([[sp.eye(faces), gradient], [gradient.T, -storage]])
    exact = gradient.T @ gradient + storage
    schur = sp.block_diag([sp.csr_matrix((faces, faces)), exact])
    _, report = unke.solve(matrix, noise(matrix.shape[0]), schur=schur)
    assert report.converged and report.iterations <= 3 and "given Schur" in str(report.plan)
    with pytest.raises(ValueError, match="Schur complement has 3600 rows"):
        unke.Schwarz(matrix, schur=exact)


def test_a_coarse_basis():
    edge = 121
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (edge, edge))
    hats = sp.diags([0.5, 1.0, 0.5], [-1, 0, 1], (edge, edge)).tocsc()[:, 1::2]
    matrix, basis = sp.kronsum(line, line), sp.kron(hats, hats)
    _, report = unke.solve(matrix, noise(edge**2), coarse_basis=basis)
    assert report.converged and report.iterations <= 12
    assert report.plan.to_dict()["parts"][0]["plan"]["diagnosis"]["rows"] == 60**2
    with pytest.raises(ValueError, match="coarse basis has 3600 rows"):
        unke.Schwarz(matrix, coarse_basis=basis.T)
    with pytest.raises(ValueError, match="curl needs the gradient"):
        unke.Schwarz(matrix, curl=basis)


@pytest.mark.parametrize(
    ("error", "words", "changes"),
    [
        (ValueError, "square", {"A": sp.eye(3, 4)}),
        (TypeError, "entries", {"A": sla.aslinearoperator(sp.eye(9))}),
        (ValueError, "NaN", {"A": sp.eye(9) * np.nan}),
        (ValueError, "9 rows", {"b": np.ones(8)}),
        (ValueError, "NaN", {"b": np.full(9, np.inf)}),
        (TypeError, "type", {"b": np.full(9, "one")}),
        (ValueError, "no columns", {"b": np.ones((9, 0))}),
        (ValueError, "x0", {"x0": np.ones((9, 2))}),
        (ValueError, "coordinates", {"coordinates": np.ones((4, 2))}),
        (ValueError, "NaN", {"coordinates": np.full((9, 2), np.nan)}),
        (ValueError, "method", {"method": "qmr"}),
        (ValueError, "tolerance", {"rtol": -1}),
        (ValueError, "Levels", {"options": {"Levels": "many"}}),
        (FileNotFoundError, "absent", {"options": "absent.xml"}),
        (np.linalg.LinAlgError, "row 8", {"A": sp.diags(np.r_[np.ones(8), 0])}),
        (MemoryError, "Memory Limit", {"A": laplacian(300, 300), "options": {"Memory Limit": 1}}),
    ],
)
@pytest.mark.filterwarnings("ignore:the matrix is singular")
def test_ordinary_exceptions(error, words, changes):
    with pytest.raises(error, match=words):
        unke.solve(**{"A": laplacian(3, 3), "b": np.ones(9), **changes})


def test_a_missed_tolerance_warns():
    with pytest.warns(unke.ConvergenceWarning, match="rounding allows no smaller"):
        _, report = unke.solve(laplacian(30, 30), noise(900), rtol=1e-20)
    assert not report.converged and report.backward_error < 1e-15


def test_cg_on_an_unsymmetric_matrix_is_rescued_with_a_warning():
    A = laplacian(90, 90) + sp.diags([-0.5, 0.5], [-1, 0], shape=(8100, 8100))
    with pytest.warns(UserWarning, match="needs GMRES rather than CG"):
        x, _ = unke.solve(A, A @ noise(8100), method="cg")
    assert np.allclose(x, noise(8100))


def test_arguments_are_read_in_place_and_then_let_go():
    A = laplacian(90, 90).tocsr()
    b, values = A @ noise(8100), weakref.ref(A.data if A.data.base is None else A.data.base)
    A.data.flags.writeable = False
    preconditioner = unke.Schwarz(A)
    del A
    x, _ = preconditioner.solve(sp.csc_matrix(b[:, None]), rtol=1e-12)
    assert values() is None and np.allclose(x[:, 0], noise(8100))
    with pytest.raises(TypeError, match="dtype=complex"):
        preconditioner.update(1j * laplacian(90, 90))


def test_other_threads_run_and_ctrl_c_ends_an_endless_solve():
    matrix = laplacian(400, 400)
    weak = unke.Schwarz(matrix, options={"Subdomain Size": 4, "Levels": 1, "Overlap": 0})

    def interrupt():
        # Each of these needs the GIL.
        for _ in range(20):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        weak.solve(noise(160000), rtol=0, maxiter=10**9)
    signal.signal(signal.SIGINT, previous)
    with pytest.warns(unke.ConvergenceWarning):
        assert weak.solve(noise(160000), maxiter=3)[1].iterations == 3


def iterations(size):
    return unke.solve(laplacian(size, size), np.ones(size**2), threads=2)[1].iterations


@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_processes():
    due = iterations(120)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(iterations, [120]).get(60) == due


def penalized(edge, penalty):
    """A membrane whose rim is held by springs, its load, and a direct solution."""
    rim = np.pad(np.zeros((edge - 2, edge - 2)), 1, constant_values=penalty).ravel()
    A, b = (laplacian(edge, edge) + sp.diags(rim)).tocsc(), 1e-3 + rim * noise(edge**2)
    return A, b, sla.spsolve(A, b)


def test_a_penalty_fools_only_other_solvers_and_those_are_warned():
    A, b, exact = penalized(100, 1e7)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        x, report = unke.solve(A, b, maxiter=None)
        M = unke.Schwarz(A)
    error = abs(x - exact).max() / abs(exact).max()
    assert report.converged and error < 1e-5 and 0.1 < report.error_estimate / error < 100
    assert "differ in size" in M.plan.to_dict()["warnings"][0]
    with pytest.warns(UserWarning, match="Scale the equations"):
        sla.cg(A, b, M=M, atol=0)


def test_each_field_has_its_error():
    one, exact = laplacian(60, 60), noise(7200)
    A = sp.bmat([[1e10 * one, sp.eye(3600)], [sp.eye(3600), 1e-9 * (one + sp.eye(3600))]])
    units = np.repeat([1e-5, 1e4], 3600)
    x, report = unke.solve(A, A @ (units * exact), fields=np.repeat(["u", "p"], 3600))
    assert report.converged and abs(x / units - exact).max() < 1e-5 * abs(exact).max()
    assert set(report.field_errors) == {"u", "p"}
    assert report.error_estimate == max(report.field_errors.values()) < 1e-5


@pytest.mark.parametrize("kind", [np.uint16, np.uint32, np.uint64, np.int16])
def test_any_type_of_indices(kind):
    A = laplacian(9, 8)
    b = A @ noise(72)
    A.indices, A.indptr = A.indices.astype(kind), A.indptr.astype(kind)
    assert np.allclose(unke.solve(A, b)[0], noise(72))
    assert unke.Schwarz(A).symmetric


def test_stacks_of_vectors_and_of_matrices():
    """SciPy passes them on from 1.18. Earlier releases refuse them, so the hooks are called."""
    A = laplacian(4, 3) + sp.eye(12, k=1)
    M, inverse, stack = unke.Schwarz(A), np.linalg.inv(A.toarray()), noise(720).reshape(5, 12, 12)
    is_new = tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 18)
    names = [name if is_new else "_" + name for name in ("matvec", "rmatvec", "matmat")]
    matvec, rmatvec, matmat = (getattr(M, name) for name in names)
    for vectors in (stack, stack[0], stack[0, :3], stack[0, :1]):
        assert np.allclose(matvec(vectors), vectors @ inverse.T)
        assert np.allclose(rmatvec(1j * vectors), 1j * vectors @ inverse)
    assert np.allclose(matmat(stack[:, :, :4]), inverse @ stack[:, :, :4])
    assert np.allclose(M @ stack[0], inverse @ stack[0])


def run_alone(script):
    prelude = """
import ctypes, resource, numpy as np, scipy.sparse as sp, unke
def membrane(edge):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(edge, edge))
    return sp.kronsum(line, line).tocsr(), np.ones(edge**2)
"""
    command = [sys.executable, "-c", prelude + script]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert run.returncode == 0, run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("threads", [1, 2, None])
def test_a_tight_limit_on_addresses_raises_memory_error(threads):
    run_alone(f"""
A, b = membrane(500)
failures, hard = 0, resource.getrlimit(resource.RLIMIT_AS)[1]
for mebibytes in 1.25 ** np.arange(40):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + int(mebibytes * 2**20), hard))
    try:
        M = unke.Schwarz(A, threads={threads})
        M @ np.column_stack([b] * 8)
        assert M.solve(b)[1].converged
        break
    except MemoryError:
        failures, M = failures + 1, None
assert 5 < failures < 40
""")


@pytest.mark.skipif(platform.machine() != "x86_64" or sys.platform != "linux", reason="glibc's")
def test_floating_point_traps():
    run_alone("""
A, b = membrane(100)
libm, invalid_zero_overflow = ctypes.CDLL("libm.so.6"), 1 + 4 + 8
libm.feenableexcept(invalid_zero_overflow)
assert unke.solve(A, b, threads=2)[1].converged and repr(unke.Schwarz(A).plan)
assert libm.fegetexcept() == invalid_zero_overflow
""")
