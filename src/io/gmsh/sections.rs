//! The sections of the versions 2.2 and 4.1. No count in a file allocates; only its contents do.

use std::io::Read;

use rustc_hash::FxHashMap;

use super::cursor::{Binary, Cursor};
use crate::error::{Result, ensure};
use crate::io::text;

/// Gmsh's numbers for a point, a line, a triangle and a tetrahedron.
pub const ELEMENT_TYPES: [i64; 4] = [15, 1, 2, 4];

/// The start of a file is enough to refuse one of another kind.
const HEAD_BYTES: u64 = 1 << 16;

/// Each element carries its entity's groups.
const MAX_GROUPS: i64 = 256;

/// Of a physical group. Its encoding is unknown, so it is passed on as it is.
#[derive(Clone, Debug)]
pub struct Name {
    pub dimension: usize,
    pub tag: i32,
    pub text: Vec<u8>,
}

/// An element as the file lists it.
pub struct Record {
    pub id: i64,
    pub entity: i32,
    pub groups: Vec<i32>,
    pub nodes: [i64; 4],
    count: usize,
}

impl Record {
    pub fn corners(&self) -> &[i64] {
        &self.nodes[..self.count]
    }
}

#[derive(Default)]
pub struct Contents {
    pub names: Vec<Name>,
    pub nodes: FxHashMap<i64, [f64; 3]>,
    pub records: Vec<Record>,
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    is_version_4: bool,
    /// The physical groups of each `(dimension, entity)`.
    entities: FxHashMap<(i32, i32), Vec<i32>>,
    contents: Contents,
}

pub fn parse(source: impl Read) -> Result<Contents> {
    let (mut source, mut bytes) = (text::decode(source).map_err(text::unreadable)?, Vec::new());
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).map_err(text::unreadable)?;
    ensure!(
        Cursor::new(&bytes).skip_past(b"$MeshFormat"),
        File,
        "line 1: it does not begin with $MeshFormat, and so is no Gmsh file"
    );
    source.read_to_end(&mut bytes).map_err(text::unreadable)?;
    let (entities, contents) = Default::default();
    let mut parser =
        Parser { cursor: Cursor::new(&bytes), is_version_4: false, entities, contents };
    parser.cursor.skip_past(b"$MeshFormat");
    parser.format()?;
    while !parser.cursor.is_at_end() {
        parser.section()?;
    }
    if parser.contents.records.is_empty() {
        return Err(parser
            .cursor
            .error("the file ends without any $Elements; it is truncated or empty"));
    }
    Ok(parser.contents)
}

impl Parser<'_> {
    fn format(&mut self) -> Result<()> {
        let cursor = &mut self.cursor;
        let version = cursor.parsed("the version", text::parse_real)?;
        self.is_version_4 = version == 4.1;
        if !self.is_version_4 && !(2.0..=2.2).contains(&version) {
            let message = format_args!("version {version} is not supported; save it as 2.2 or 4.1");
            return Err(cursor.error(message));
        }
        let (is_binary, size) =
            (cursor.count("the file type")? != 0, cursor.count("the data size")?);
        if is_binary {
            let size_bytes = if self.is_version_4 { size as usize } else { 4 };
            cursor.rest_of_line();
            let one = cursor.bits(4, false, "the binary number 1")?;
            if ![1, 1 << 24].contains(&one) || !(size == 8 || self.is_version_4 && size == 4) {
                return Err(cursor.error("the binary header is damaged; was it copied as text?"));
            }
            cursor.binary = Some(Binary { is_big_endian: one != 1, size_bytes });
        }
        self.end_of(b"MeshFormat")
    }

    fn end_of(&mut self, name: &[u8]) -> Result<()> {
        let end = format!("$End{}", String::from_utf8_lossy(name));
        let word = self.cursor.word(&end)?;
        if word == end.as_bytes() { Ok(()) } else { Err(self.cursor.unexpected(word, &end)) }
    }

    fn section(&mut self) -> Result<()> {
        let word = self.cursor.word("a section")?;
        // Gmsh ignores whatever is between sections.
        let Some(name) = word.strip_prefix(b"$") else {
            self.cursor.rest_of_line();
            return Ok(());
        };
        if name == b"PartitionedEntities" {
            return Err(self.cursor.error("partitioned meshes are not supported; save it whole"));
        }
        self.cursor.rest_of_line();
        match (name, self.is_version_4) {
            (b"PhysicalNames", _) => self.names(),
            (b"Entities", true) => self.entities(),
            (b"Nodes", true) => self.blocks("nodes", Self::node_block),
            (b"Nodes", false) => self.nodes(),
            (b"Elements", true) => self.blocks("elements", Self::element_block),
            (b"Elements", false) => self.elements(),
            _ if name.len() < 100 && self.cursor.skip_past(&[b"$End", name].concat()) => {
                return Ok(());
            }
            _ => Ok(()),
        }?;
        self.end_of(name)
    }

    fn names(&mut self) -> Result<()> {
        for _ in 0..self.cursor.count("the number of names")? {
            let dimension = self.cursor.count("the dimension of a group")? as usize;
            let tag = self.cursor.parsed("a physical tag", |word| word.parse().ok())?;
            let text = match self.cursor.rest_of_line() {
                [b'"', text @ .., b'"'] | text => text.to_vec(),
            };
            self.contents.names.push(Name { dimension, tag, text });
        }
        Ok(())
    }

    fn entities(&mut self) -> Result<()> {
        let cursor = &mut self.cursor;
        let counts: Result<Vec<_>> = (0..4).map(|_| cursor.size("a number of entities")).collect();
        for (dimension, count) in (0..).zip(counts?) {
            for _ in 0..count {
                let tag = cursor.integer("an entity")?;
                for _ in 0..if dimension == 0 { 3 } else { 6 } {
                    cursor.real("a coordinate of an entity")?;
                }
                let count = cursor.size("a number of physical tags")?;
                if count > MAX_GROUPS {
                    return Err(
                        cursor.error(format_args!("an entity has over {MAX_GROUPS} groups"))
                    );
                }
                // The sign is an orientation.
                let group = |_| cursor.integer("a physical tag").map(i32::saturating_abs);
                let mut groups = (0..count).map(group).collect::<Result<Vec<_>>>()?;
                groups.sort_unstable();
                groups.dedup();
                self.entities.insert((dimension, tag), groups);
                if dimension > 0 {
                    for _ in 0..cursor.size("a number of bounding entities")? {
                        cursor.integer("a bounding entity")?;
                    }
                }
            }
        }
        Ok(())
    }

    fn blocks(
        &mut self,
        items: &str,
        block: fn(&mut Self, [i32; 3], i64) -> Result<()>,
    ) -> Result<()> {
        let (blocks, due) =
            (self.cursor.size("the number of blocks")?, self.cursor.size("a total")?);
        self.cursor.size("the smallest id").and_then(|_| self.cursor.size("the largest id"))?;
        let mut total = 0_i64;
        for _ in 0..blocks {
            let mut next = || self.cursor.integer("the header of a block");
            let (header, count) =
                ([next()?, next()?, next()?], self.cursor.size("a block's length")?);
            block(self, header, count)?;
            total = total.saturating_add(count);
        }
        match total == due {
            true => Ok(()),
            false => Err(self.cursor.error(format_args!("there are {total} {items}, not {due}"))),
        }
    }

    fn node_block(&mut self, [dimension, _, parametric]: [i32; 3], count: i64) -> Result<()> {
        let ids: Result<Vec<_>> =
            (0..count).map(|_| self.cursor.size("the id of a node")).collect();
        let parameters = if parametric != 0 { dimension } else { 0 };
        for id in ids? {
            let position = self.cursor.record(|cursor| {
                let position = position(cursor)?;
                (0..parameters).try_for_each(|_| cursor.real("a parameter").map(drop))?;
                Ok(position)
            })?;
            self.add_node(id, position)?;
        }
        Ok(())
    }

    fn nodes(&mut self) -> Result<()> {
        for _ in 0..self.counted("the number of nodes")? {
            let node =
                |cursor: &mut Cursor| Ok((cursor.size("the id of a node")?, position(cursor)?));
            let (id, position) = self.cursor.record(node)?;
            self.add_node(id, position)?;
        }
        Ok(())
    }

    /// The line of text with which a section of version 2.2 begins.
    fn counted(&mut self, what: &str) -> Result<i64> {
        let count = self.cursor.count(what)?;
        self.cursor.rest_of_line();
        Ok(count)
    }

    fn add_node(&mut self, id: i64, position: [f64; 3]) -> Result<()> {
        let fault = match self.contents.nodes.insert(id, position) {
            _ if !position.iter().all(|x| x.is_finite()) => "has a NaN or an infinity",
            Some(other) if other != position => "is given twice",
            _ => return Ok(()),
        };
        Err(self.cursor.error(format_args!("node {id} {fault}")))
    }

    fn element_block(&mut self, [dimension, entity, kind]: [i32; 3], count: i64) -> Result<()> {
        let groups = self.entities.get(&(dimension, entity)).cloned().unwrap_or_default();
        for _ in 0..count {
            self.contents.records.push(self.cursor.record(|cursor| {
                let id = cursor.size("the id of an element")?;
                element(cursor, id, kind, entity, groups.clone())
            })?);
        }
        Ok(())
    }

    fn elements(&mut self) -> Result<()> {
        let kind = |cursor: &mut Cursor| cursor.integer("the type of an element");
        let tag_count = |cursor: &mut Cursor| cursor.integer("the number of an element's tags");
        // In binary, a run of elements shares these: its type, what is left of it, and its tags.
        let mut run = (0, 0, 0);
        for _ in 0..self.counted("the number of elements")? {
            let cursor = &mut self.cursor;
            while cursor.binary.is_some() && run.1 == 0 {
                run = (kind(cursor)?, cursor.size("a number of elements")?, tag_count(cursor)?);
            }
            run.1 -= 1;
            self.contents.records.push(cursor.record(|cursor| {
                let id = cursor.size("the id of an element")?;
                let (kind, tags) = match cursor.binary {
                    Some(_) => (run.0, run.2),
                    None => (kind(cursor)?, tag_count(cursor)?),
                };
                let tags =
                    (0..tags).map(|_| cursor.integer("a tag")).collect::<Result<Vec<_>>>()?;
                let group = tags.first().map(|tag| tag.saturating_abs()).filter(|&tag| tag != 0);
                element(cursor, id, kind, tags.get(1).copied().unwrap_or(0), Vec::from_iter(group))
            })?);
        }
        Ok(())
    }
}

fn position(cursor: &mut Cursor) -> Result<[f64; 3]> {
    let mut next = || cursor.real("a coordinate of a node");
    Ok([next()?, next()?, next()?])
}

fn element(
    cursor: &mut Cursor,
    id: i64,
    kind: i32,
    entity: i32,
    groups: Vec<i32>,
) -> Result<Record> {
    let Some(dimension) = ELEMENT_TYPES.iter().position(|&known| known == kind.into()) else {
        let name = match kind {
            3 => "a quadrangle",
            5 => "a hexahedron",
            6 => "a prism",
            7 => "a pyramid",
            8..=14 | 16..=19 => "of second order",
            _ => "of another shape or order",
        };
        return Err(cursor.error(format_args!(
            "element {id} is {name} (type {kind}), which is unsupported; mesh with linear triangles or tetrahedra"
        )));
    };
    let mut nodes = [0; 4];
    for node in &mut nodes[..=dimension] {
        *node = cursor.size("a node of an element")?;
    }
    Ok(Record { id, entity, groups, nodes, count: dimension + 1 })
}
