//! FROSch's conventions for maps, orderings and blocks, resolved into a description of each row.

use bytemuck::Zeroable;
use rustc_hash::FxHashMap;

use super::bridge::ffi::{self, Block, Table};
use super::engine::warn_once;
use crate::comm::{Comm, Directory};
use crate::error::{Result, ensure, error};
use crate::linalg::Import;
use crate::parameters::Configuration;
use crate::problem::{Description, GivenSpace, Row};
use crate::{DofOrdering, Gradient, MultiVector, Prolongation, SchurComplement};

/// The objects in a list.
pub struct Objects<'a> {
    pub comm: &'a Comm,
    pub row_ids: &'a [i64],
    pub blocks: &'a [Block],
}

/// The owned rows of one block.
struct Members {
    /// Positions among the owned rows.
    rows: Vec<usize>,
    /// Their ids in the numbering of the block's own maps, which is the matrix's less `offset`.
    ids: Vec<i64>,
    offset: i64,
}

/// The node and the component of each member.
struct Nodes {
    places: Vec<(i64, u32)>,
    dofs: usize,
    naming: Naming,
}

/// How the map of the coordinates names the nodes.
#[derive(PartialEq)]
enum Naming {
    /// By the same numbers, counted from its smallest id.
    FromSmallest,
    Exactly,
    /// Not at all: they follow in local order.
    InOrder,
}

impl Objects<'_> {
    /// There must be a block. Each entry of the null space is so many `doubles`. Collective.
    pub fn describe(
        &self,
        configuration: &Configuration,
        doubles: usize,
    ) -> Result<Description<f64>> {
        let comm = self.comm;
        let shape = self.blocks.iter().flat_map(|block| {
            let given = [
                block.repeated.given,
                block.nodes.given,
                block.coordinates.given,
                block.null_space.given,
            ]
            .map(usize::from);
            [
                block.components.len(),
                block.coordinates.columns,
                block.null_space.columns,
                block.dofs_per_node as usize,
                block.ordering as usize,
            ]
            .into_iter()
            .chain(given)
        });
        ensure!(
            comm.all_equal(&shape.collect::<Vec<_>>()),
            Input,
            "mismatched sizes: the objects in the list differ between the ranks in kind or in number of columns"
        );

        let two_levels = configuration.options.has_coarse_space();
        let needs_places = two_levels || configuration.options.cuts_by_size();
        let modes = self
            .blocks
            .iter()
            .map(|block| block.null_space.columns)
            .max()
            .filter(|_| two_levels)
            .unwrap_or(0);
        let mut description = Description {
            rows: vec![Row::zeroed(); self.row_ids.len()],
            null_space: (modes > 0)
                .then(|| MultiVector::zeros(self.row_ids.len() * doubles, modes)),
            has_node_size: configuration.dofs_per_node.is_some()
                || self.blocks.iter().any(|block| block.dofs_per_node >= 0),
            ordering: configuration.ordering,
            dimension: configuration.dimension,
            fields_without_null_space: (0..)
                .zip(self.blocks)
                .filter(|(_, block)| !block.null_space.given)
                .map(|(field, _)| field)
                .collect(),
            ..Description::default()
        };
        for ((field, block), members) in (0..).zip(self.blocks).zip(self.members()?) {
            let name = |object: &str| {
                if self.blocks.len() > 1 {
                    format!("{object} of block {}", field + 1)
                } else {
                    object.into()
                }
            };
            let nodes = match self.nodes(block, &members, configuration) {
                // One level does not need the nodes, and FROSch would not look at them.
                Err(_) if !two_levels => Nodes {
                    places: members.ids.iter().map(|&id| (id, 0)).collect(),
                    dofs: 1,
                    naming: Naming::Exactly,
                },
                nodes => nodes?,
            };
            for (&row, &(node, component)) in members.rows.iter().zip(&nodes.places) {
                description.rows[row] =
                    Row { node, field, component, dofs: nodes.dofs as u32, ..Row::zeroed() };
            }
            let positions = (block.coordinates.given && needs_places).then(|| {
                self.coordinates(&block.coordinates, &members, &nodes, &name("coordinates"))
            });
            // Boxes are only a help, so one level does without coordinates that do not fit.
            if let Some(positions) =
                positions.filter(|found| two_levels || found.is_ok()).transpose()?
            {
                let dimension = positions.columns();
                ensure!(
                    dimension.min(configuration.dimension.unwrap_or(dimension)) <= 3,
                    Input,
                    "the {} must have 1 to 3 columns, not {dimension}",
                    name("coordinates")
                );
                let dimension = dimension.min(3);
                for (index, &row) in members.rows.iter().enumerate() {
                    description.rows[row].dimension = dimension as u32;
                    (0..dimension).for_each(|axis| {
                        description.rows[row].position[axis] = positions.column(axis)[index]
                    });
                }
            }
            if let Some(null_space) =
                description.null_space.as_mut().filter(|_| block.null_space.given)
            {
                let (table, name) = (&block.null_space, name("null space"));
                let vectors = self.look_up(table, doubles, &self.ids_in(table, &members), &name)?;
                if comm.sum(members.ids.len()) > 0
                    && !comm.any(vectors.values().iter().any(|&it| it != 0.0))
                {
                    let advice = "so they get no coarse functions; is it on the right map?";
                    warn_once(comm, format!("the {name} is zero in all of its rows, {advice}"));
                }
                let places = members.rows.iter().flat_map(|row| row * doubles..(row + 1) * doubles);
                for mode in 0..vectors.columns() {
                    let (all, found) = (null_space.column_mut(mode), vectors.column(mode));
                    places.clone().zip(found).for_each(|(place, &value)| all[place] = value);
                }
            }
            if block.repeated.given {
                description
                    .repeated_ids
                    .get_or_insert_default()
                    .extend(block.repeated.ids.iter().map(|id| id + members.offset));
            }
        }
        Ok(description)
    }

    /// Collective.
    pub fn with_spaces(
        &self,
        mut description: Description<f64>,
        ffi::Spaces { coarse_basis, curl, gradient, vertices, schur_complement }: &ffi::Spaces,
    ) -> Result<Description<f64>> {
        let (comm, count) = (self.comm, vertices.ids.len());
        let [has_basis, has_curl, has_edges] =
            [coarse_basis, curl, gradient].map(|it| comm.any(it.given));
        if comm.any(schur_complement.given) {
            let given =
                self.on_rows(schur_complement, "Schur complement", SchurComplement::from_rows)?;
            description.schur_complement = Some(given.checked(comm, self.row_ids.len())?);
        }
        let coordinate = |vertex: usize, axis: usize| vertices.values[axis * count + vertex];
        let edges = || {
            let ffi::Sparse { row_ids, offsets, columns, values, .. } = gradient;
            Gradient::from_rows(offsets.clone(), columns.clone(), values.clone())
                .with_vertices(
                    vertices.ids.clone(),
                    MultiVector::from_fn(count, vertices.columns, coordinate),
                )
                .edges(comm, row_ids.len())
        };
        let edges = has_edges.then(edges).transpose()?.unwrap_or_default();
        if has_basis || has_curl {
            let is_curl = Prolongation::is_curl([has_basis, has_curl])?;
            let (rows, name) =
                if is_curl { (curl, "curl") } else { (coarse_basis, "coarse basis") };
            let given = self.on_rows(rows, name, Prolongation::from_rows)?;
            let given = given.with_edges(gradient.row_ids.clone());
            let space = given.checked(comm, self.row_ids.len(), has_edges, is_curl)?;
            Ok(Description { space: Some(GivenSpace { edges, ..space }), ..description })
        } else if has_edges {
            let import = self.import(&gradient.row_ids, self.row_ids, "rows of the gradient")?;
            Ok(description.with_edges(import.fetch(|row| edges[row])))
        } else {
            Ok(description)
        }
    }

    /// Collective.
    fn on_rows<Given>(
        &self,
        ffi::Sparse { row_ids, offsets, columns, values, .. }: &ffi::Sparse,
        name: &str,
        from_rows: fn(Vec<usize>, Vec<i64>, Vec<f64>) -> Given,
    ) -> Result<Given> {
        let import = self.import(row_ids, self.row_ids, &format!("rows of the {name}"))?;
        let entries = |row: usize| offsets[row]..offsets[row + 1];
        let values = import.fetch_lists(|row| values[entries(row)].iter().copied()).into_parts().1;
        let (offsets, columns) =
            import.fetch_lists(|row| columns[entries(row)].iter().copied()).into_parts();
        Ok(from_rows(offsets, columns, values))
    }

    /// Blocks follow each other in the matrix's ids, unless their component maps say otherwise.
    fn members(&self) -> Result<Vec<Members>> {
        let select = |offset: i64, belongs: &dyn Fn(usize) -> bool| {
            let rows: Vec<_> = (0..self.row_ids.len()).filter(|&row| belongs(row)).collect();
            Members {
                ids: rows.iter().map(|&row| self.row_ids[row] - offset).collect(),
                rows,
                offset,
            }
        };
        if self.blocks.len() == 1 {
            return Ok(vec![select(0, &|_| true)]);
        }
        ensure!(
            self.blocks.iter().all(|block| block.repeated.given || !block.components.is_empty()),
            Input,
            "a system of several blocks needs a map for each in \"Repeated Map Vector\", or else in \"Dofs Maps Vector\""
        );
        let ids_of = |block: &Block| -> Vec<i64> {
            let maps = if block.repeated.given {
                std::slice::from_ref(&block.repeated)
            } else {
                &block.components
            };
            maps.iter().flat_map(|map| &map.ids).copied().collect()
        };
        let ranges: Vec<_> = self
            .blocks
            .iter()
            .map(|block| self.comm.range(ids_of(block)).unwrap_or((0, -1)))
            .collect();
        let starts: rustc_hash::FxHashSet<_> =
            ranges.iter().filter(|(low, high)| low <= high).map(|&(low, _)| low).collect();
        // Maps in the matrix's own ids cannot start alike; maps that each count from 0 do.
        let own_numberings = starts.len() == 1;
        let mut offsets = vec![0; self.blocks.len()];
        if own_numberings {
            (1..offsets.len()).for_each(|block| {
                offsets[block] =
                    offsets[block - 1] + (ranges[block - 1].1 + 1 - ranges[block - 1].0)
            });
        }
        let labelled =
            self.blocks.iter().zip(&offsets).enumerate().flat_map(|(field, (block, &offset))| {
                ids_of(block).into_iter().map(move |id| (id + offset, field as f64))
            });
        let (ids, values) = labelled.unzip();
        let fields = self.look_up(
            &Table { given: true, ids, columns: 1, values },
            1,
            self.row_ids,
            "maps in \"Repeated Map Vector\"",
        )?;
        Ok(offsets
            .iter()
            .enumerate()
            .map(|(field, &offset)| select(offset, &|row| fields.values()[row] == field as f64))
            .collect())
    }

    /// What a `table` calls the members. FROSch reads it by the matrix's ids, so it may be on the merged
    /// map of all blocks. One that spans just the block's own numbering is taken to be on that. Collective.
    fn ids_in(&self, table: &Table, members: &Members) -> Vec<i64> {
        let offset = if self.span_alike(&table.ids, &members.ids) { 0 } else { members.offset };
        members.ids.iter().map(|id| id + offset).collect()
    }

    /// Collective.
    fn span_alike(&self, some: &[i64], others: &[i64]) -> bool {
        self.comm.range(some.iter().copied()) == self.comm.range(others.iter().copied())
    }

    /// FROSch heeds the component maps whatever the ordering says. Where both agree, the ordering also
    /// tells what the nodes are called.
    fn nodes(
        &self,
        block: &Block,
        members: &Members,
        configuration: &Configuration,
    ) -> Result<Nodes> {
        let ordered = self.nodes_in_order(block, members, configuration)?;
        let has_maps = block.components.len() > 1 && ordered.naming != Naming::Exactly;
        let differs = |mapped: &Nodes| {
            self.comm.any(mapped.places.iter().zip(&ordered.places).any(|(a, b)| a.1 != b.1))
        };
        let mapped = has_maps.then(|| self.custom_nodes(block, members, ordered.dofs).ok());
        Ok(mapped.flatten().filter(differs).unwrap_or(ordered))
    }

    fn nodes_in_order(
        &self,
        block: &Block,
        members: &Members,
        configuration: &Configuration,
    ) -> Result<Nodes> {
        let total = self.comm.sum(members.ids.len());
        let dofs = usize::try_from(block.dofs_per_node)
            .ok()
            .or(configuration.dofs_per_node)
            .unwrap_or_else(|| self.implied_dofs(block, total));
        ensure!(dofs > 0, Parameter, "the entries of \"DofsPerNode Vector\" must be at least 1");
        let ordering = match block.ordering {
            ..0 => configuration.ordering,
            0 => DofOrdering::NodeWise,
            1 => DofOrdering::DimensionWise,
            2 => DofOrdering::Custom,
            other => {
                return Err(error!(
                    Parameter,
                    "\"DofOrdering Vector\" has the entry {other}; it must be NodeWise (0), DimensionWise (1) or Custom (2)"
                ));
            }
        };
        ensure!(
            total.is_multiple_of(dofs),
            Input,
            "mismatched sizes: {total} rows do not make nodes of {dofs} unknowns (\"DofsPerNode\")"
        );
        let (first, last) = self.comm.range(members.ids.iter().copied()).unwrap_or((0, -1));
        let span = last.wrapping_sub(first).wrapping_add(1);
        let by_id = |place: &dyn Fn(i64) -> (i64, i64)| {
            let places = members
                .ids
                .iter()
                .map(|id| place(id.wrapping_sub(first)))
                .map(|(node, component)| (node, component as u32));
            Nodes { places: places.collect(), dofs, naming: Naming::FromSmallest }
        };
        let (count, gapless) = (dofs as i64, span == total as i64);
        match ordering {
            DofOrdering::Custom => self.custom_nodes(block, members, dofs),
            DofOrdering::DimensionWise if dofs > 1 => {
                ensure!(gapless, Input, "the ordering DimensionWise needs global ids without gaps");
                Ok(by_id(&|id| (id % (span / count), id / (span / count))))
            }
            _ => {
                let nodes = by_id(&|id| (id / count, id % count));
                let distinct: rustc_hash::FxHashSet<_> =
                    nodes.places.iter().map(|&(node, _)| node).collect();
                if gapless || !self.comm.any(distinct.len() * dofs != members.ids.len()) {
                    return Ok(nodes);
                }
                // The ids say nothing of the nodes, so their local order must.
                let divisible = !self.comm.any(!members.ids.len().is_multiple_of(dofs));
                ensure!(
                    divisible,
                    Input,
                    "mismatched sizes: neither the global ids nor the local order make nodes of {dofs} unknowns (\"DofsPerNode\")"
                );
                let places = (0..members.ids.len())
                    .map(|row| ((row / dofs) as i64, (row % dofs) as u32))
                    .collect();
                Ok(Nodes { places, dofs, naming: Naming::InOrder })
            }
        }
    }

    /// The unknowns a node of a block with so many `rows`, as its other objects have it. Collective.
    fn implied_dofs(&self, block: &Block, rows: usize) -> usize {
        if !block.components.is_empty() {
            return block.components.len();
        }
        if !block.nodes.given && !block.coordinates.given {
            return 1;
        }
        let ids = if block.nodes.given { &block.nodes.ids } else { &block.coordinates.ids };
        let holders = Directory::first_holders(self.comm, ids);
        let nodes = self
            .comm
            .sum((0..ids.len()).filter(|&at| holders[at] == self.comm.address(at)).count());
        if nodes > 0 && rows.is_multiple_of(nodes) { (rows / nodes).max(1) } else { 1 }
    }

    /// The component maps list the matrix's ids, node by node.
    fn custom_nodes(&self, block: &Block, members: &Members, dofs: usize) -> Result<Nodes> {
        ensure!(
            block.components.len() == dofs,
            Input,
            "the ordering Custom needs {dofs} maps in \"Dofs Maps Vector\", one for each unknown of a node"
        );
        let names = if block.nodes.given { &block.nodes.ids } else { &block.components[0].ids };
        let uneven = self.comm.any(block.components.iter().any(|map| map.ids.len() != names.len()));
        ensure!(
            !uneven,
            Input,
            "mismatched sizes: the maps of a block in \"Dofs Maps Vector\" and \"Nodes Map Vector\" differ in length"
        );
        let ids: Vec<_> = block.components.iter().flat_map(|map| &map.ids).copied().collect();
        let wanted: Vec<_> = members.ids.iter().map(|id| id + members.offset).collect();
        let import = self.import(&ids, &wanted, "maps in \"Dofs Maps Vector\"")?;
        let places =
            import.fetch(|entry| [names[entry % names.len()], (entry / names.len()) as i64]);
        Ok(Nodes {
            places: places.into_iter().map(|[node, component]| (node, component as u32)).collect(),
            dofs,
            naming: Naming::Exactly,
        })
    }

    /// One row for each member.
    fn coordinates(
        &self,
        table: &Table,
        members: &Members,
        nodes: &Nodes,
        name: &str,
    ) -> Result<MultiVector<f64>> {
        let is_merged = self.blocks.len() > 1 && self.span_alike(&table.ids, self.row_ids);
        let is_on_rows = table.columns <= 3
            && (is_merged || nodes.dofs > 1 && self.span_alike(&table.ids, &members.ids));
        // Either each row has its node's place, or as FROSch reads them the first ids are the nodes'.
        if is_on_rows {
            let of_rows = self.look_up(table, 1, &self.ids_in(table, members), name)?;
            let mut first_rows = FxHashMap::default();
            let agrees = |(row, &(node, _)): (usize, &(i64, u32))| {
                let first = *first_rows.entry(node).or_insert(row);
                (0..table.columns)
                    .all(|axis| of_rows.column(axis)[row] == of_rows.column(axis)[first])
            };
            if !self.comm.any(!nodes.places.iter().enumerate().all(agrees)) {
                return Ok(of_rows);
            }
        }
        let base = match nodes.naming {
            Naming::FromSmallest => {
                self.comm.range(table.ids.iter().copied()).map_or(0, |(first, _)| first)
            }
            _ => 0,
        };
        let mut keys: Vec<_> =
            nodes.places.iter().map(|(node, _)| node.wrapping_add(base)).collect();
        if nodes.naming == Naming::InOrder {
            let fits = !self.comm.any(table.ids.len() * nodes.dofs != keys.len());
            ensure!(
                fits,
                Input,
                "mismatched sizes: the {name} must have one row for each {} rows of the matrix",
                nodes.dofs
            );
            keys.iter_mut().for_each(|key| *key = table.ids[*key as usize]);
        } else if nodes.naming == Naming::FromSmallest && !is_on_rows {
            // Coordinates of too many nodes would all be found, and be those of the wrong nodes. But
            // blocks may share one list, as a pressure does that has the first of the velocity's nodes.
            let is_shared =
                self.blocks.iter().filter(|it| self.span_alike(&it.coordinates.ids, &table.ids));
            let is_shared = is_shared.count() > 1;
            let (needed, given) =
                (self.comm.range(keys.iter().copied()), self.comm.range(table.ids.iter().copied()));
            let count =
                |range: Option<(i64, i64)>| range.map_or(0, |(first, last)| last - first + 1);
            ensure!(
                needed == given || is_shared,
                Input,
                "mismatched sizes: the {name} number {} nodes, but the matrix has {} at {} unknowns a node",
                count(given),
                count(needed),
                nodes.dofs
            );
        }
        self.look_up(table, 1, &keys, name)
    }

    /// The rows of `table` with the ids `wanted`, from whichever rank has them. An entry is so many
    /// `doubles`.
    fn look_up(
        &self,
        table: &Table,
        doubles: usize,
        wanted: &[i64],
        name: &str,
    ) -> Result<MultiVector<f64>> {
        let rows = table.ids.len() * doubles;
        let source = MultiVector::from_fn(rows, table.columns, |row, column| {
            table.values[column * rows + row]
        });
        let starts: Vec<_> =
            (0..=table.ids.len().max(wanted.len())).map(|row| row * doubles).collect();
        let mut found = MultiVector::zeros(wanted.len() * doubles, table.columns);
        self.import(&table.ids, wanted, name)?
            .of_rows(&starts, &starts)
            .forward(&source, &mut found);
        Ok(found)
    }

    fn import(&self, held: &[i64], wanted: &[i64], name: &str) -> Result<Import> {
        let here: FxHashMap<i64, usize> = held.iter().copied().zip(0..).collect();
        let foreign: Vec<_> = wanted.iter().copied().filter(|id| !here.contains_key(id)).collect();
        let located = if self.comm.any(!foreign.is_empty()) {
            Directory::new(self.comm, held).locate(&foreign)
        } else {
            Ok(Vec::new())
        };
        let missing =
            |id| error!(Input, "mismatched sizes: the id {id} is missing from the {name}");
        let mut located = self.comm.agree(located.map_err(missing))?.into_iter();
        let address =
            |id| here.get(id).map(|&index| self.comm.address(index)).or_else(|| located.next());
        Ok(Import::new(self.comm, &wanted.iter().filter_map(address).collect::<Vec<_>>()))
    }
}
