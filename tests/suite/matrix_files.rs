//! Matrices in every format. The fuzzer's seeds were written by PETSc, SciPy, pandas and gfortran.

use std::io::{Read, Write};
use std::path::PathBuf;

use proptest::prelude::*;
use unke::io::{Gmsh, MatrixFile, MatrixMarket};
use unke::parameters::Configuration;
use unke::{Complex64, ErrorKind};

use crate::command_line::{RANKS, unke};
use crate::files::utf16;
use crate::support::*;

/// What each seed holds, times `1 + 2i` if it is complex. Right-hand sides are those of 1, 2, 3, 4.
const MATRIX: [[f64; 4]; 4] =
    [[4., -1., 0., 0.], [-2., 5., 0., 0.5], [0., -1.25, 6., -1.], [3., 0., -1., 7.]];
const RHS: [f64; 4] = [2., 10., 11.5, 28.];

pub fn seed_path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/fuzz/seeds", name].iter().collect()
}

fn seed(name: &str) -> Vec<u8> {
    std::fs::read(seed_path(name)).unwrap()
}

fn seeds() -> Vec<(String, Vec<u8>)> {
    let formats = ["harwell_boeing", "numpy", "petsc", "table"];
    let files = formats.into_iter().flat_map(|format| {
        let files = seed_path(format).read_dir().unwrap();
        files.map(move |file| format!("{format}/{}", file.unwrap().file_name().display()))
    });
    with(files.map(|name| (name.clone(), seed(&name))).collect(), |all: &mut Vec<_>| all.sort())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(bytes, Default::default()).read_to_end(&mut packed).unwrap();
    packed
}

/// Row after row.
pub fn entries(file: &MatrixFile) -> Vec<Complex64> {
    let dense = file.to_dense::<Complex64>().unwrap();
    let sparse = file.to_sparse::<Complex64>().unwrap();
    let entry = |index: usize| {
        let (row, column) = (index / file.columns(), index % file.columns());
        assert_eq!(sparse.get(row, column).copied().unwrap_or_default(), dense.column(column)[row]);
        dense.column(column)[row]
    };
    (0..file.rows() * file.columns()).map(entry).collect()
}

#[track_caller]
pub fn read(bytes: impl AsRef<[u8]>) -> MatrixFile {
    let text = String::from_utf8_lossy(bytes.as_ref());
    MatrixFile::from_reader(bytes.as_ref()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[track_caller]
pub fn assert_refused(bytes: impl AsRef<[u8]>, expected: &str) {
    let outcome = MatrixFile::from_reader(bytes.as_ref());
    let is_right = |error: &unke::Error| error.to_string().contains(expected);
    assert!(outcome.as_ref().is_err_and(is_right), "{expected}: {outcome:?}");
}

fn replaced(bytes: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
    let start = bytes.windows(from.len()).position(|window| window == from).unwrap();
    [&bytes[..start], to, &bytes[start + from.len()..]].concat()
}

#[test]
fn what_other_programs_wrote_is_read_plain_and_gzipped() {
    for (name, bytes) in seeds() {
        let is_text = name.starts_with(['h', 't']);
        let (front, back) = bytes.split_at(3);
        let mut forms = vec![gzip(&bytes), [gzip(front), gzip(back)].concat(), bytes.clone()];
        if is_text {
            let text = String::from_utf8(bytes).unwrap().replace('\r', "");
            forms.push(gzip(&utf16(&text.replace('\n', "\r\n"), u16::to_be_bytes)));
            forms.push(format!("\u{feff}{}", text.replace('\n', " \r")).into());
        }
        let factor = if name.contains("complex") { Complex64::new(1.0, 2.0) } else { 1.0.into() };
        let scaled = |values: &[f64]| values.iter().map(|value| factor * value).collect::<Vec<_>>();
        let has_rhs =
            name.starts_with(['h', 'p']) && !name.contains("scipy") && !name.contains("vectors");
        for mut file in forms.iter().map(read) {
            assert_eq!(entries(&file), scaled(MATRIX.as_flattened()), "{name}");
            assert_eq!((file.is_complex(), file.first_row()), (factor.im != 0.0, is_text.into()));
            assert_eq!(
                file.take_rhs().as_ref().map(entries),
                has_rhs.then(|| scaled(&RHS)),
                "{name}"
            );
        }
    }
}

#[test]
fn every_reader_takes_gzip_and_checks_its_sum() {
    let [mesh, list, matrix] =
        ["gmsh/triangles.msh", "list/two-levels.xml", "matrix_market/sparse.mtx"];
    let cells = |bytes: &[u8]| Gmsh::from_reader(bytes).unwrap().mesh;
    assert_eq!(cells(&gzip(&seed(mesh))), cells(&seed(mesh)));
    let levels = |bytes: &[u8]| Configuration::from_reader(bytes).unwrap()[0].options.levels;
    assert_eq!(levels(&gzip(&seed(list))), levels(&seed(list)));
    let sparse = MatrixMarket::from_reader(&gzip(&seed(matrix))[..]).unwrap();
    assert_eq!(sparse.to_sparse::<Complex64>(), read(seed(matrix)).to_sparse());
    for (_, bytes) in seeds() {
        let packed = gzip(&bytes);
        assert_refused(&packed[..packed.len() - 1], "gzip data is damaged");
        assert_refused(with(packed, |all| *all.iter_mut().nth_back(5).unwrap() ^= 1), "gzip data");
    }
}

/// Of a 2 x 2 matrix in Rutherford-Boeing's manner, with the first column and one more entry.
fn boeing(kind: &str, format: &str, values: &str) -> String {
    format!("\n 3 1 1 1\n{kind} 2 2 3 0\n(3I2) (3I2) {format}\n 1 3 4\n 1 2 2\n{values}\n")
}

#[test]
fn every_kind_of_harwell_boeing() {
    let (real, i) = (|values: [f64; 4]| values.map(Complex64::from), Complex64::I);
    for (kind, format, values, expected) in [
        ("rsa", "(3e8.1)", " 1.0E 01-2.0+100 3.0d-01", real([10.0, -2e100, -2e100, 0.3])),
        ("RZA", "(3F4.2)", "   0-125 0.0", real([0.0, 1.25, -1.25, 0.0])),
        ("RRA", "(1P3E8.1)", "    10.0  2.0E+0     .30 CARD 7", real([1.0, 0.0, 2.0, 0.03])),
        ("iua", "(2I2)", "11-2\n33", real([11.0, 0.0, -2.0, 33.0])),
        ("PSA", "", "", real([1.0; 4])),
        ("CHA", "(6F3.0)", " 1. 0. 0. 2. 3. 0.", [1.0.into(), -2.0 * i, 2.0 * i, 3.0.into()]),
        ("RUA", "(3E10.2)", "-1.0E-100-2.0E-100-3.0E-100", real([-1e-100, 0.0, -2e-100, -3e-100])),
    ] {
        assert_eq!(entries(&read(boeing(kind, format, values))), expected, "{kind} {format}");
    }
    for rhs in [
        "FGX 2\n|0. 5. 7.\n0.\n9. 9. 9.\n9.\n",
        "F 2\n| 0. 5.\n 7. 0.\n",
        "M 2 2\n| 1 2 3\n 2 1\n 5. 7.\n",
    ] {
        let (kind, data) = rhs.split_once('|').unwrap();
        let head = boeing("RUA", &format!("(3F3.0) (3F3.0)\n{kind}"), " 1. 2. 3.");
        let mut file = read(head.replace("3 1 1 1", "5 1 1 1 2") + data);
        assert_eq!(entries(&file.take_rhs().unwrap()), real([0.0, 7.0, 5.0, 0.0]), "{kind}");
    }
}

#[test]
fn faults_of_harwell_boeing_have_their_line() {
    let clean = boeing("RUA", "(3E8.1)", " 1.0E+00 2.0E+00 3.0E+00");
    for (from, to, expected) in [
        ("RUA", "RSE", "line 3: the type RSE is elemental"),
        ("RUA 2", "RSA 3", "line 3: a matrix with a symmetry must be square"),
        ("RUA 2 2 3", "RUA 2 2000000000 9000000000", "line 7: in the column pointers"),
        (" 1.0E+00 2.0E+00 3.0E+00", "", "truncated: it ends within the values"),
        ("3E8.1", "3A8", "line 4: \"(3A8)\" is not a Fortran format"),
        ("3E8.1", "999(999(999E8.1))", "line 4"),
        (" 1 3 4", " 1 4 3", "line 5: the column pointers do not ascend"),
        (" 1 2 2", " 1 3 2", "line 6: in the row indices: 3 is not between 1 and 2"),
        (" 3.0E+00", "", "line 7: in the values: field 3: a number is missing"),
        ("2.0E+00", "      2", "line 7: in the values: field 2: \"2\" has no decimal point"),
        ("2.0E+00", "    NaN", "line 7: in the values: field 2: \"NaN\""),
        ("3.0E+00", "3.0E+00\n 4.0E+00", "line 8: there is more than"),
    ] {
        assert_refused(clean.replacen(from, to, 1), expected);
    }
}

#[test]
fn faults_of_binary_files_are_named() {
    let (petsc, array) = (seed("petsc/real32.dat"), seed("numpy/rows.npy"));
    let word = |index: usize, value: i32| {
        with(petsc.clone(), |bytes| bytes[4 * index..][..4].copy_from_slice(&value.to_be_bytes()))
    };
    assert_refused(word(3, i32::MAX), "byte 0: the PETSc object is truncated");
    assert_refused(word(4, 3), "do not add up to the 11 entries");
    assert_refused(word(8, 4), "entry (0, 4): an index is outside");
    assert_refused(word(19, -1), "entry (0, 0): there is a NaN");
    assert_refused(petsc.repeat(2), "2 matrices");
    assert_refused(replaced(&array, b"(4, 4), }         ", b"(4, 4000000000), }"), "truncated");
    assert_refused(replaced(&array, b"(4, 4), }  ", b"(4, 2, 2),}"), "no vector's or matrix's");
    assert_refused(replaced(&array, b"'<f8'", b"'|O' "), "pickled");
    assert_refused(&array[128..], "it is binary");
    assert_refused(gzip(&gzip(&array)), "gzipped twice");
    assert_refused(b"\xFD7zXZ\0", "xz");

    let archive = |members: &[(&str, &[u8])]| {
        let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        for (name, bytes) in members {
            zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
            zip.write_all(bytes).unwrap();
        }
        zip.finish().unwrap().into_inner()
    };
    assert_refused(archive(&[("a.npy", &array), ("b.npy", &array)]), "[\"a\", \"b\"]");
    assert_refused(archive(&[("xl/workbook.xml", b"")]), "as CSV");
    let (true_size, huge) = ((array.len() as u32).to_le_bytes(), (1_u32 << 30).to_le_bytes());
    let claim = |bytes: Vec<u8>| replaced(&bytes, &true_size, &huge);
    assert_refused(claim(claim(archive(&[("a.npy", &array)]))), "expands");
    for bytes in [array, seed("numpy/coo.npz"), seed("petsc/complex64.dat")[..328].to_vec()] {
        // Cut at this length alone, a complex matrix is a whole real one.
        let is_whole = |length| length == 240 && bytes[0] == 0;
        for length in (8..bytes.len()).filter(|&length| !is_whole(length)) {
            assert_refused(&bytes[..length], "truncated");
        }
    }
}

#[test]
fn a_damaged_file_is_refused_or_has_its_declared_shape() {
    let (seeds, place) = (seeds(), any::<prop::sample::Index>);
    let byte = prop_oneof![any::<u8>(), prop::sample::select(b"0123456789 ,;.-\n\"(\0\xFF")];
    proptest!(seeded(5000), |(seed in place(), edits in prop::collection::vec((place(), byte), 1..4))| {
        let mut bytes = seed.get(&seeds).1.clone();
        edits.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        match MatrixFile::from_reader(&bytes[..]) {
            Ok(file) if file.rows() > 1000 => {}
            Ok(file) => prop_assert_eq!(file.to_sparse::<Complex64>().unwrap().shape(), (file.rows(), file.columns())),
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::File),
        }
    });
}

#[test]
fn the_command_takes_a_stored_right_hand_side_unless_one_is_given() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    write("petsc", &seed("petsc/complex64.dat"));
    write("boeing", &gzip(&seed("harwell_boeing/touching.rua")));
    write("scipy", &seed("numpy/dia.npz"));
    write("row", b"4, 20, 23, 56");
    write("column", &utf16("Last\r\n6\r\n30\r\n34,5\r\n84\r\n", u16::to_le_bytes));
    write("line", b"0.0 0.1 0.2 0.3");
    write("parts", b",part\n0,7\n1,7\n2,9\n3,9");
    for &ranks in RANKS {
        for (arguments, factor) in [
            ("petsc", 1.0),
            ("boeing --coordinates line --partition parts", 1.0),
            ("boeing --rhs row", 2.0),
            ("scipy --rhs column", 3.0),
            ("scipy --rhs boeing", 1.0),
        ] {
            unke(folder.path(), ranks, &format!("solve {arguments} --output x --json")).json();
            let x = entries(&MatrixFile::read(folder.path().join("x")).unwrap());
            let is_right = |(x, k): (&Complex64, i32)| (x - factor * f64::from(k)).norm() < 1e-6;
            assert!(x.len() == 4 && x.iter().zip(1..).all(is_right), "{arguments}: {x:?}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_does_not_fit_in_memory_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let (header, ones) = ([1_211_216, 3000, 3000, -1].map(i32::to_be_bytes), 1_f64.to_be_bytes());
    let dense = [header.as_flattened(), &ones.repeat(3000 * 3000)].concat();
    std::fs::write(folder.path().join("A.dat"), dense).unwrap();
    for kibibytes in [60_000, 200_000] {
        let script = format!("ulimit -d {kibibytes}; exec \"$0\" solve A.dat");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_unke")]).current_dir(folder.path());
        let output = shell.output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(errors.contains("A.dat") && errors.contains("not enough memory"), "{errors}");
        assert_eq!(output.status.code(), Some(2));
    }
}

/// A PETSc file of the tridiagonal matrix whose rows have these entries, as eight bytes each.
fn petsc_chain(entries: impl Fn(usize) -> [u64; 3]) -> Vec<u8> {
    let columns = |row: usize| row.saturating_sub(1)..(row + 2).min(40);
    let indices = (0..40).map(|row| columns(row).len()).chain((0..40).flat_map(columns));
    let header = [1_211_216, 40, 40, 118].into_iter().chain(indices);
    let values = (0..40).flat_map(|row| columns(row).map(move |column| (row, column + 1 - row)));
    let values = values.flat_map(|(row, place)| entries(row)[place].to_be_bytes());
    header.flat_map(|integer| (integer as u32).to_be_bytes()).chain(values).collect()
}

#[test]
fn complex_numbers_in_single_precision_do_not_pass_for_doubles() {
    let single = |re: f64, im: f64| {
        u64::from((re as f32).to_bits()) << 32 | u64::from((im as f32).to_bits())
    };
    let stencil = |diagonal: u64, other: u64| petsc_chain(move |_| [other, diagonal, other]);
    for file in [
        stencil(single(2.0, 0.0), single(-1.0, 0.0)),
        stencil(single(3.9, 0.1), single(-1.0, 0.0)),
        stencil(single(2.0 - 0.3_f64.sin().powi(2), 0.2_f64.sin()), single(-1.0, 0.0)),
        stencil(single(1.0, 0.0), single(0.0, -0.25)),
        petsc_chain(|row| {
            [0, 1, 2].map(|at| single(noise(3 * row + at), noise(500 + 3 * row + at)))
        }),
    ] {
        assert_refused(file, "complex in single precision");
    }
    for seed in 0..3000 {
        let value =
            |draw: usize| noise(9 * seed + draw) * 10_f64.powf(8.0 * noise(9 * seed + draw + 3));
        let forms: [&dyn Fn(f64) -> f64; 4] =
            [&|it| it, &|it| f64::from(it as f32), &f64::round, &|it| {
                format!("{it:.1e}").parse().unwrap()
            }];
        let draw = |row: usize, at: usize| if seed % 3 == 0 { 3 * row + at } else { at % 2 };
        let entries = |row| [0, 1, 2].map(|at| forms[seed % 4](value(draw(row, at))).to_bits());
        assert!(!read(petsc_chain(entries)).is_complex());
    }
}

#[test]
fn a_right_hand_side_that_only_claims_its_columns_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (name, columns) in [("A", 1 << 20), ("b", 100)] {
        let text =
            format!("%%MatrixMarket matrix coordinate real general\n1048576 {columns} 1\n1 1 1\n");
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let outcome = unke(folder.path(), 1, "solve A --rhs b");
    assert!(
        outcome.status == 2 && outcome.errors.contains("100 columns empty"),
        "{}",
        outcome.errors
    );
}
