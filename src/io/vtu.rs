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
        // ParaView's vectors have three components.
        let shown = if width == 2 { 3 } else { width };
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
        format!(
            "<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<PointData>\n{point_data}</PointData>\n\
             <CellData>\n{cell_data}</CellData>\n<Points>\n{}</Points>\n<Cells>\n{}{}{}</Cells>\n</Piece>\n",
            points.len(),
            cells.len(),
            array("Float64", "Points", 3, points.iter().filter_map(position).flatten()),
            array("Int64", "connectivity", 1, connectivity.iter()),
            array("Int64", "offsets", 1, (1..=cells.len()).map(|cell| cell * corners)),
            array("UInt8", "types", 1, cells.iter().map(|_| kind)),
        )
    }

    fn write(&self, comm: &Comm, path: &Path) -> Result<()> {
        let mut post = Post::new();
        if !self.cells.is_empty() {
            *post.to(0) = self.xml().into_bytes();
        }
        let pieces = post.deliver(comm);
        let write = |file: &mut dyn std::io::Write| {
            writeln!(file, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
            writeln!(
                file,
                "<VTKFile type=\"UnstructuredGrid\" version=\"0.1\">\n<UnstructuredGrid>"
            )?;
            pieces.iter().try_for_each(|(_, piece)| file.write_all(piece))?;
            writeln!(file, "</UnstructuredGrid>\n</VTKFile>")
        };
        comm.agree(if comm.rank() == 0 { text::write_file(path, write) } else { Ok(()) })
    }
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
