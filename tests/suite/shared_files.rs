//! Matrix files that the ranks read together, against what one rank reads alone.

use std::io::Write;
use std::path::Path;

use unke::io::shared::{RowShares, SharedMatrix};
use unke::io::{MatrixFile, write_matrix_market};
use unke::{Comm, Complex64, Mode, MultiVector, Operator, Options, Scalar, Unknowns};

use crate::aggregation::brick;
use crate::command_line::{RANKS, residual_for_ones, unke, write_matrix};
use crate::matrix_files::seed_path;
use crate::models::Rows;
use crate::models::brick::Clamped;
use crate::support::*;

/// Of `x` with the noise in it, on the first rank; the entries that this rank has read; and its rows.
fn product<T: Scalar>(comm: &Comm, path: &Path, options: &Options) -> (Vec<T>, usize, usize) {
    let shared = SharedMatrix::read(comm, path).unwrap();
    let (rows, read) = (shared.file.rows(), shared.file.stored_entries());
    let shares = RowShares::new::<T>(comm, &shared, &Unknowns::default(), options).unwrap();
    let matrix = shares.matrix::<T>(shared).unwrap();
    let x = shares.spread(&MultiVector::from_fn(rows, 1, |row, _| T::from(noise(row))));
    let mut y = x.clone();
    matrix.apply(Mode::Forward, &x, &mut y).unwrap();
    (shares.collect_vectors(&y).values().to_vec(), read, matrix.rows())
}

fn petsc(rows: &Rows<f64>) -> Vec<u8> {
    let count = rows.ids.len();
    let lengths = (0..count).map(|row| rows.entries(row).count());
    let columns = (0..count).flat_map(|row| rows.entries(row).map(|it| it.0 as usize));
    let integers =
        [1_211_216, count, count, rows.values.len()].into_iter().chain(lengths).chain(columns);
    let values = rows.values.iter().flat_map(|value| value.to_be_bytes());
    integers.flat_map(|it| (it as u32).to_be_bytes()).chain(values).collect()
}

fn npz(rows: &Rows<f64>) -> Vec<u8> {
    let count = rows.ids.len();
    let integers =
        |all: &mut dyn Iterator<Item = i64>| all.flat_map(i64::to_le_bytes).collect::<Vec<_>>();
    let mut offsets = (0..=count).scan(0, |sum, row| {
        *sum += row.checked_sub(1).map_or(0, |row| rows.entries(row).count() as i64);
        Some(*sum)
    });
    let members = [
        ("format", "|S3", b"csr".to_vec()),
        ("shape", "<i8", integers(&mut [count as i64; 2].into_iter())),
        ("indptr", "<i8", integers(&mut offsets)),
        (
            "indices",
            "<i8",
            integers(&mut (0..count).flat_map(|row| rows.entries(row).map(|it| it.0))),
        ),
        ("data", "<f8", rows.values.iter().flat_map(|value| value.to_le_bytes()).collect()),
    ];
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, kind, bytes) in members {
        let shape = if name == "format" { String::new() } else { format!("{},", bytes.len() / 8) };
        let header =
            format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}\n");
        let options = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored);
        archive.start_file(format!("{name}.npy"), options).unwrap();
        let parts: [&[u8]; 4] =
            [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes(), header.as_bytes(), &bytes];
        archive.write_all(&parts.concat()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The lower triangle, column after column, as a Windows program saves it.
fn lower_triangle(rows: &Rows<f64>) -> Vec<u8> {
    let of_column = |column: usize| {
        let below = rows.entries(column).filter(move |it| it.0 as usize >= column);
        below.map(move |(row, value)| format!("{} {} {value:e}\r\n", row + 1, column + 1))
    };
    let (lines, count) = (Vec::from_iter((0..rows.ids.len()).flat_map(of_column)), rows.ids.len());
    let banner = "%%MatrixMarket matrix coordinate real symmetric\r\n% A comment\r\n";
    format!("{banner}{count} {count} {}\r\n{}", lines.len(), lines.concat()).into()
}

#[test]
fn no_rank_holds_the_whole_matrix() {
    on_one_and_three_ranks(|comm| {
        // Each rank has a copy of its own, as on machines that share no disk.
        let (system, folder) =
            (brick(STEEL, 2, 103, Clamped::Nowhere), tempfile::tempdir().unwrap());
        let (path, expected) =
            (folder.path().join("A"), system.times(&Vec::from_iter((0..system.len()).map(noise))));
        let size = expected.iter().fold(0.0, |most, it| it.abs().max(most));
        for format in [petsc, npz, lower_triangle] {
            std::fs::write(&path, format(&system.rows)).unwrap();
            let (found, read, rows) = product::<f64>(comm, &path, &Options::default());
            assert!(10 * read * comm.size() <= 11 * system.rows.values.len(), "{read} entries");
            assert!(rows % 2 == 0 && 10 * rows * comm.size() <= 11 * system.len(), "{rows} rows");
            assert_eq!(found.len(), if comm.rank() == 0 { system.len() } else { 0 });
            assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-13 * size));
        }

        // The first rank partitions better, as long as it has the memory.
        let counted = with(Options::default(), |it| it.subdomains = unke::Subdomains::Count(5));
        assert_eq!(
            product::<f64>(comm, &path, &counted).2,
            if comm.rank() == 0 { system.len() } else { 0 }
        );
        let by_components = |row: usize| row / 2 + row % 2 * system.len() / 2;
        let entries = |row: usize| {
            system
                .rows
                .entries(row)
                .map(move |(column, it)| (by_components(row), by_components(column as usize), it))
        };
        let blocked = folder.path().join("B");
        std::fs::write(
            &blocked,
            petsc(&assembled(system.len(), (0..system.len()).flat_map(entries)).rows),
        )
        .unwrap();
        assert_eq!(product::<f64>(comm, &blocked, &Options::default()).2 > 0, comm.rank() == 0);
        let limited = with(counted, |it| it.memory_limit = Some(20 << 20));
        assert!(10 * product::<f64>(comm, &path, &limited).2 * comm.size() <= 11 * system.len());
    });
}

#[test]
fn what_other_programs_wrote_reads_as_on_one_rank() {
    on_one_and_three_ranks(|comm| {
        let folders =
            ["harwell_boeing", "numpy", "petsc"].map(|it| seed_path(it).read_dir().unwrap());
        let mut paths = Vec::from_iter(folders.into_iter().flatten().map(|it| it.unwrap().path()));
        paths.sort();
        for path in paths {
            let [together, alone] = [comm, &Comm::serial()]
                .map(|it| product::<Complex64>(it, &path, &Options::default()).0);
            let rhs = |mut file: MatrixFile| {
                file.take_rhs().map(|it| it.to_dense::<Complex64>().unwrap().values().to_vec())
            };
            let stored =
                [SharedMatrix::read(comm, &path).unwrap().file, MatrixFile::read(&path).unwrap()]
                    .map(rhs);
            assert!(
                comm.rank() > 0 || together == alone && stored[0] == stored[1],
                "{}",
                path.display()
            );
        }
    });
}

#[test]
fn a_fault_in_any_share_has_the_message_of_one_rank() {
    on_one_and_three_ranks(|comm| {
        let (rows, folder) =
            (brick(STEEL, 2, 9, Clamped::Nowhere).rows, tempfile::tempdir().unwrap());
        let (path, mut refused) = (folder.path().join("A"), 0);
        for (format, sixteenths) in
            [petsc, npz, lower_triangle].into_iter().flat_map(|it| (1..=16).map(move |at| (it, at)))
        {
            let mut bytes = format(&rows);
            let place = (bytes.len() - 20) * sixteenths / 16 / 8 * 8;
            bytes[place..place + 8].fill(0xFF);
            bytes.truncate(if sixteenths == 16 { place } else { usize::MAX });
            std::fs::write(&path, bytes).unwrap();
            let cause =
                |error: unke::Error| error.to_string().split_once("/A").unwrap().1.to_owned();
            let alone = MatrixFile::read(&path).err().map(cause);
            assert_eq!(SharedMatrix::read(comm, &path).err().map(cause), alone);
            refused += usize::from(alone.is_some());
        }
        assert!(refused > 40, "{refused}");
    });
}

#[test]
fn the_command_deals_out_the_hints_and_collects_the_solution() {
    let (system, folder) = (brick(STEEL, 2, 103, Clamped::OneSide), tempfile::tempdir().unwrap());
    let file = |name: &str| folder.path().join(name);
    write_matrix(file("A.mtx"), &system.rows);
    write_matrix_market(file("xy.mtx"), system.unknowns.coordinates.as_ref().unwrap()).unwrap();
    for (&ranks, hints) in
        RANKS.iter().flat_map(|it| [(it, ""), (it, "--coordinates xy.mtx --vtu x.vtu")])
    {
        let report =
            unke(folder.path(), ranks, &format!("solve A.mtx --json --output x.mtx {hints}"))
                .json();
        assert!(report["iterations"].as_u64() <= Some(30), "{report}");
        assert!(report["plan"]["warnings"].as_array().unwrap().is_empty(), "{report}");
        assert!(residual_for_ones(&file("A.mtx"), &file("x.mtx")) <= 1.01e-8);
    }
}
