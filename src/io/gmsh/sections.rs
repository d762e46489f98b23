//! The sections of the versions 2.2, 4.0 and 4.1. No count in a file allocates; only its contents do.

use std::io::Read;

use rustc_hash::FxHashMap;

use super::contents::{Contents, Entity, EntityKey, Name, Version};
use super::cursor::{Binary, Cursor};
use super::{element, periodic};
use crate::error::{Result, ensure};
use crate::io::memory::{self, exhausted};
use crate::io::text;

/// The start of a file is enough to refuse one of another kind.
const HEAD_BYTES: u64 = 1 << 16;

/// A mark is there once for each of its entity's groups.
const MAX_GROUPS: i64 = 256;

struct Parser<'a> {
    cursor: Cursor<'a>,
    /// The set of physical groups of each entity.
    groups: FxHashMap<EntityKey, usize>,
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
    let (groups, contents) = Default::default();
    let mut parser = Parser { cursor: Cursor::new(&bytes), groups, contents };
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
    fn version(&self) -> Version {
        self.contents.model.version
    }

    fn format(&mut self) -> Result<()> {
        let cursor = &mut self.cursor;
        let version = cursor.parsed("the version", text::parse_real)?;
        self.contents.model.version = match version {
            2.0..=2.2 => Version::Two,
            4.0 => Version::FourZero,
            4.1 => Version::FourOne,
            _ => {
                let advice = "save it as 2.2 or 4.1";
                return Err(
                    cursor.error(format_args!("version {version} is not supported; {advice}"))
                );
            }
        };
        let is_version_4 = version >= 4.0;
        let (is_binary, size) =
            (cursor.count("the file type")? != 0, cursor.count("the data size")?);
        if is_binary {
            let size_bytes = if is_version_4 { size as usize } else { 4 };
            cursor.rest_of_line();
            let one = cursor.bits(4, false, "the binary number 1")?;
            if ![1, 1 << 24].contains(&one) || !(size == 8 || is_version_4 && size == 4) {
                return Err(cursor.error("the binary header is damaged; was it copied as text?"));
            }
            let id_bytes = if version == 4.1 { size_bytes } else { 4 };
            cursor.binary = Some(Binary { is_big_endian: one != 1, size_bytes, id_bytes });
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
        match (name, self.version() != Version::Two) {
            (b"PhysicalNames", _) => self.names(),
            (b"Entities", true) => self.entities(),
            (b"Nodes", true) => self.blocks("nodes", Self::node_block),
            (b"Nodes", false) => self.nodes(),
            (b"Elements", true) => self.blocks("elements", Self::element_block),
            (b"Elements", false) => self.elements(),
            (b"Periodic", _) => {
                let version = self.version();
                periodic::read(&mut self.cursor, version)
                    .map(|links| self.contents.model.links = links)
            }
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
            self.contents.model.names.push(Name { dimension, tag, text });
        }
        Ok(())
    }

    fn entities(&mut self) -> Result<()> {
        let (is_newest, cursor) = (self.version() == Version::FourOne, &mut self.cursor);
        let counts: Result<Vec<_>> = (0..4).map(|_| cursor.size("a number of entities")).collect();
        for (dimension, count) in (0..).zip(counts?) {
            for _ in 0..count {
                let tag = cursor.integer("an entity")?;
                let low = position(cursor)?;
                let high = if dimension == 0 && is_newest { low } else { position(cursor)? };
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
                let groups = self.contents.group_sets.insert_full(groups).0;
                self.groups.insert((dimension, tag), groups);
                let count =
                    if dimension > 0 { cursor.size("a number of bounding entities")? } else { 0 };
                let boundary =
                    memory::collect((0..count).map(|_| cursor.integer("a bounding entity")))?;
                let entity = Entity { extent: [low, high], boundary };
                self.contents.model.entities.insert((dimension, tag), entity);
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
        let is_newest = self.version() == Version::FourOne;
        if is_newest {
            self.cursor.size("the smallest id").and_then(|_| self.cursor.size("the largest id"))?;
        }
        let mut total = 0_i64;
        for _ in 0..blocks {
            let mut next = || self.cursor.integer("the header of a block");
            let (mut header, count) =
                ([next()?, next()?, next()?], self.cursor.size("a block's length")?);
            if !is_newest {
                header.swap(0, 1);
            }
            block(self, header, count)?;
            total = total.saturating_add(count);
        }
        match total == due {
            true => Ok(()),
            false => Err(self.cursor.error(format_args!("there are {total} {items}, not {due}"))),
        }
    }

    fn node_block(&mut self, [dimension, entity, parametric]: [i32; 3], count: i64) -> Result<()> {
        // Version 4.1 has the ids first, and 4.0 each with its position.
        let listed = if self.version() == Version::FourOne { count } else { 0 };
        let ids = memory::collect((0..listed).map(|_| self.cursor.id("the id of a node")))?;
        let parameters =
            if parametric != 0 && (dimension < 3 || listed > 0) { dimension } else { 0 };
        for index in 0..count {
            let (id, position) = self.cursor.record(|cursor| {
                let id = match ids.get(index as usize) {
                    Some(&id) => id,
                    None => cursor.id("the id of a node")?,
                };
                let position = position(cursor)?;
                (0..parameters).try_for_each(|_| cursor.real("a parameter").map(drop))?;
                Ok((id, position))
            })?;
            self.add_node(id, position)?;
            if dimension < 3 {
                let homes = &mut self.contents.model.homes;
                homes.try_reserve(1).map_err(exhausted)?;
                homes.insert(id, (dimension, entity));
            }
        }
        Ok(())
    }

    fn nodes(&mut self) -> Result<()> {
        for _ in 0..self.counted("the number of nodes")? {
            let node =
                |cursor: &mut Cursor| Ok((cursor.id("the id of a node")?, position(cursor)?));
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
        self.contents.nodes.try_reserve(1).map_err(exhausted)?;
        let fault = match self.contents.nodes.insert(id, position) {
            _ if !position.iter().all(|x| x.is_finite()) => "has a NaN or an infinity",
            Some(other) if other != position => "is given twice",
            _ => return Ok(()),
        };
        Err(self.cursor.error(format_args!("node {id} {fault}")))
    }

    fn element_block(&mut self, [dimension, entity, kind]: [i32; 3], count: i64) -> Result<()> {
        let groups = match self.groups.get(&(dimension, entity)) {
            Some(&groups) => groups,
            None => self.contents.group_sets.insert_full(Vec::new()).0,
        };
        for _ in 0..count {
            let record = self.cursor.record(|cursor| {
                let id = cursor.id("the id of an element")?;
                element::read(cursor, id, kind, entity, groups)
            })?;
            memory::push(&mut self.contents.records, record)?;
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
            let record = cursor.record(|cursor| {
                let id = cursor.id("the id of an element")?;
                let (kind, tags) = match cursor.binary {
                    Some(_) => (run.0, run.2),
                    None => (kind(cursor)?, tag_count(cursor)?),
                };
                let tags = memory::collect((0..tags).map(|_| cursor.integer("a tag")))?;
                let group = tags.first().map(|tag| tag.saturating_abs()).filter(|&tag| tag != 0);
                let groups = self.contents.group_sets.insert_full(Vec::from_iter(group)).0;
                element::read(cursor, id, kind, tags.get(1).copied().unwrap_or(0), groups)
            })?;
            memory::push(&mut self.contents.records, record)?;
        }
        Ok(())
    }
}

fn position(cursor: &mut Cursor) -> Result<[f64; 3]> {
    let mut next = || cursor.real("a coordinate");
    Ok([next()?, next()?, next()?])
}
