//! VTK's unstructured grids, for ParaView.

use std::fmt::{Display, Write};
use std::path::Path;

use super::text;
use crate::comm::{Comm, Post};
use crate::error::{Result, ensure};
use crate::indices::Interner;
use crate::linalg::MultiVector;
use crate::mesh::{Place, Simplex, SimplexMesh, Space};

/// VTK's numbers for a triangle and a tetrahedron.
const CELL_TYPES: [u8; 2] = [5, 10];
const VERTEX: u8 = 1;

/// Writes the cells of all ranks with their tags into one file, whole or not at all. Collective.
///
/// # Errors
/// If an element lacks a vertex, or the first rank cannot write the file.
pub fn write_mesh_vtu(comm: &Comm, path: impl AsRef<Path>, mesh: &SimplexMesh) -> Result<()> {
    mesh.check(comm)?;
    Piece::new(mesh, mesh.cells()).write(comm, path.as_ref())
}

/// As [`write_mesh_vtu`], with the fields of `x` under their `names`. A field is shown at the
/// vertices if it has nodes there, and else by its mean over each cell. Collective.
///
/// # Errors
/// If `x` is not one vector with the space's own rows, or there is not a name for each field.
pub fn write_vtu(
    path: impl AsRef<Path>,
    space: &Space,
    names: &[&str],
    x: &MultiVector<f64>,
) -> Result<()> {
    let (mesh, x) = (space.mesh(), space.with_ghosts(x)?);
    ensure!(
        !space.comm().any(names.len() != space.fields.len() || x.columns() != 1),
        Input,
        "mismatched sizes: there must be one vector, and a name for each of the {} fields",
        space.fields.len()
    );
    let mut piece = Piece::new(mesh, &mesh.cells()[..space.own_cells()]);
    let mut first = 0;
    for (field, name) in space.fields.iter().zip(names) {
        let (width, nodes) = (field.components, field.nodes_in_cell(mesh.dimension()).count());
        let value = |cell: usize, node: usize, component: usize| match component < width {
            true => x.values()[space.cell_rows(cell)[first + node * width + component]],
            false => 0.0,
        };
        let shown = shown(width);
        let value = &value;
        if field.places.contains(&Place::Vertices) {
            let at_point = |&(cell, corner): &_| (0..shown).map(move |at| value(cell, corner, at));
            piece.point_data +=
                &array("Float64", name, shown, piece.points.iter().flat_map(at_point));
        } else {
            let mean = move |cell, at| {
                (0..nodes).map(|node| value(cell, node, at)).sum::<f64>() / nodes as f64
            };
            let in_cell = |cell| (0..shown).map(move |at| mean(cell, at));
            piece.cell_data +=
                &array("Float64", name, shown, (0..space.own_cells()).flat_map(in_cell));
        }
        first += nodes * width;
    }
    piece.write(space.comm(), path.as_ref())
}

/// Writes points that have no cells, with some named `fields`. Both those and the `coordinates` have a
/// row for each point and a column for each component.
///
/// # Errors
/// If the sizes do not fit, or the file cannot be written.
pub fn write_points_vtu(
    path: impl AsRef<Path>,
    coordinates: &MultiVector<f64>,
    fields: &[(String, MultiVector<f64>)],
) -> Result<()> {
    let count = coordinates.rows();
    ensure!(
        coordinates.columns() <= 3 && fields.iter().all(|(_, field)| field.rows() == count),
        Input,
        "mismatched sizes: there must be up to three coordinates, and a row of each field, for each point"
    );
    let padded = |name: &str, table: &MultiVector<f64>, width: usize| {
        let value = |at: usize| match at % width {
            column if column < table.columns() => table.column(column)[at / width],
            _ => 0.0,
        };
        array("Float64", name, width, (0..count * width).map(value))
    };
    let data: String =
        fields.iter().map(|(name, field)| padded(name, field, shown(field.columns()))).collect();
    let points = (count, padded("Points", coordinates, 3));
    let piece = piece(points, (VERTEX, 1, &Vec::from_iter(0..count as u32)), [&data, ""]);
    write_pieces(path.as_ref(), [piece.as_bytes()])
}

/// ParaView's vectors have three components.
fn shown(width: usize) -> usize {
    if width == 2 { 3 } else { width }
}

/// One rank's cells.
struct Piece<'a> {
    mesh: &'a SimplexMesh,
    cells: &'a [Simplex],
    /// Each as a cell and one of its corners.
    points: Vec<(usize, usize)>,
    connectivity: Vec<u32>,
    point_data: String,
    cell_data: String,
}

impl<'a> Piece<'a> {
    fn new(mesh: &'a SimplexMesh, cells: &'a [Simplex]) -> Self {
        let (mut numbers, mut points, mut connectivity) =
            (Interner::default(), Vec::new(), Vec::new());
        for (index, cell) in cells.iter().enumerate() {
            for (corner, &id) in cell.corners().iter().enumerate() {
                connectivity.push(numbers.number(id));
                points.resize(numbers.keys().len(), (index, corner));
            }
        }
        let cell_data = array("Int32", "tag", 1, cells.iter().map(Simplex::tag));
        Self { mesh, cells, points, connectivity, point_data: String::new(), cell_data }
    }

    fn xml(&self) -> String {
        let Self { mesh, cells, points, connectivity, point_data, cell_data } = self;
        let position =
            |&(cell, corner): &(usize, usize)| mesh.position(cells[cell].corners()[corner]);
        let (corners, kind) = (mesh.dimension() + 1, CELL_TYPES[mesh.dimension() - 2]);
        let positions = array("Float64", "Points", 3, points.iter().filter_map(position).flatten());
        piece((points.len(), positions), (kind, corners, connectivity), [point_data, cell_data])
    }

    fn write(&self, comm: &Comm, path: &Path) -> Result<()> {
        let mut post = Post::new();
        if !self.cells.is_empty() {
            *post.to(0) = self.xml().into_bytes();
        }
        let pieces = post.deliver(comm);
        let write = || write_pieces(path, pieces.iter().map(|(_, piece)| &piece[..]));
        comm.agree(if comm.rank() == 0 { write() } else { Ok(()) })
    }
}

/// Of so many points, and of cells of one kind with so many corners each.
fn piece(
    (points, positions): (usize, String),
    (kind, corners, connectivity): (u8, usize, &[u32]),
    [point_data, cell_data]: [&str; 2],
) -> String {
    let cells = connectivity.len() / corners;
    format!(
        "<Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">\n<PointData>\n{point_data}</PointData>\n\
         <CellData>\n{cell_data}</CellData>\n<Points>\n{positions}</Points>\n<Cells>\n{}{}{}</Cells>\n</Piece>\n",
        array("Int64", "connectivity", 1, connectivity.iter()),
        array("Int64", "offsets", 1, (1..=cells).map(|cell| cell * corners)),
        array("UInt8", "types", 1, (0..cells).map(|_| kind)),
    )
}

fn write_pieces<'a>(path: &Path, pieces: impl IntoIterator<Item = &'a [u8]>) -> Result<()> {
    text::write_file(path, |file: &mut dyn std::io::Write| {
        writeln!(file, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
        writeln!(file, "<VTKFile type=\"UnstructuredGrid\" version=\"0.1\">\n<UnstructuredGrid>")?;
        pieces.into_iter().try_for_each(|piece| file.write_all(piece))?;
        writeln!(file, "</UnstructuredGrid>\n</VTKFile>")
    })
}

fn array(kind: &str, name: &str, width: usize, values: impl Iterator<Item: Display>) -> String {
    let escaped = |character: char| match character {
        '<' | '>' | '&' | '"' | '\'' => format!("&#{};", u32::from(character)),
        // XML has no way to write these.
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => char::REPLACEMENT_CHARACTER.into(),
        _ => character.into(),
    };
    let name: String = name.chars().map(escaped).collect();
    let components =
        if width > 1 { format!(" NumberOfComponents=\"{width}\"") } else { String::new() };
    let mut xml =
        format!("<DataArray type=\"{kind}\" Name=\"{name}\"{components} format=\"ascii\">\n");
    for value in values {
        let _ = write!(xml, "{value} ");
    }
    xml + "\n</DataArray>\n"
}
