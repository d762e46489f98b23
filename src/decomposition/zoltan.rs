//! The foreign interface to Zoltan's parallel hypergraph partitioner, PHG.
//!
//! It is loaded when it is first needed, so that no user of the library has to link to Trilinos.
#![allow(unsafe_code)]

use std::ffi::{CString, c_float, c_int, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;

use mpi::ffi::MPI_Comm;

use super::subdomain_graph::SubdomainGraph;
use crate::error::{Result, ensure};

#[allow(
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    unsafe_op_in_unsafe_fn,
    dead_code,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals
)]
mod sys {
    use mpi::ffi::MPI_Comm;
    include!(concat!(env!("OUT_DIR"), "/zoltan.rs"));
}
use sys::{ZOLTAN_ID_PTR as Ids, ZOLTAN_ID_TYPE as Id};

const OK: c_int = sys::ZOLTAN_OK as c_int;

/// The Zoltan that the crate was built with, unless this machine lacks it.
pub fn library() -> Option<&'static sys::Zoltan> {
    static LIBRARY: OnceLock<Option<sys::Zoltan>> = OnceLock::new();
    // SAFETY: this is the library that the bindings were generated for, and loading it runs nothing.
    LIBRARY.get_or_init(|| unsafe { sys::Zoltan::new(env!("ZOLTAN_FILE")) }.ok()).as_ref()
}

/// The part of each of the graph's vertices on this rank. Collective.
pub fn partition(
    library: &sys::Zoltan,
    comm: MPI_Comm,
    graph: &SubdomainGraph,
    count: usize,
) -> Result<Vec<u32>> {
    let parameters = [
        ("DEBUG_LEVEL", "0"),
        ("LB_METHOD", "GRAPH"),
        ("GRAPH_PACKAGE", "PHG"),
        ("LB_APPROACH", "PARTITION"),
        ("NUM_GLOBAL_PARTS", &count.to_string()),
        ("EDGE_WEIGHT_DIM", "1"),
        // By default PHG drops edges that are large against the graph, which in a small one is all.
        ("PHG_EDGE_SIZE_THRESHOLD", "1"),
        ("RETURN_LISTS", "PARTS"),
        ("SEED", "1"),
    ]
    .map(|(key, value)| [key, value].map(|text| CString::new(text).unwrap_or_default()));
    let data = std::ptr::from_ref(graph).cast_mut().cast::<c_void>();
    let mut parts = vec![0; graph.labels.len()];
    let (mut changed, mut global_words, mut local_words) = (0, 0, 0);
    let [mut imports, mut exports] = [PartList::EMPTY; 2];

    // SAFETY: MPI is running, so Zoltan does not start it. The callbacks only read `graph`, which
    // outlives the Zoltan object. Zoltan allocates the lists, with `count` entries, and frees them.
    let status = unsafe {
        library.Zoltan_Initialize(0, null_mut(), &mut 0.0);
        let mut zoltan = library.Zoltan_Create(comm);
        ensure!(!zoltan.is_null(), Internal, "Zoltan is out of memory");
        for [key, value] in &parameters {
            library.Zoltan_Set_Param(zoltan, key.as_ptr(), value.as_ptr());
        }
        library.Zoltan_Set_Num_Obj_Fn(zoltan, Some(vertex_count), data);
        library.Zoltan_Set_Obj_List_Fn(zoltan, Some(vertices), data);
        library.Zoltan_Set_Num_Edges_Fn(zoltan, Some(edge_count), data);
        library.Zoltan_Set_Edge_List_Fn(zoltan, Some(edges), data);
        #[rustfmt::skip]
        let status = library.Zoltan_LB_Partition(
            zoltan, &mut changed, &mut global_words, &mut local_words,
            &mut imports.count, &mut imports.global, &mut imports.local, &mut imports.ranks, &mut imports.parts,
            &mut exports.count, &mut exports.global, &mut exports.local, &mut exports.ranks, &mut exports.parts,
        );
        for entry in 0..exports.count.max(0) as usize {
            parts[*exports.local.add(entry) as usize] = *exports.parts.add(entry) as u32;
        }
        for mut list in [imports, exports] {
            library.Zoltan_LB_Free_Part(
                &mut list.global,
                &mut list.local,
                &mut list.ranks,
                &mut list.parts,
            );
        }
        library.Zoltan_Destroy(&mut zoltan);
        status
    };
    ensure!(status >= OK, Internal, "Zoltan cannot partition the subdomains (status {status})");
    Ok(parts)
}

#[derive(Clone, Copy)]
struct PartList {
    count: c_int,
    global: Ids,
    local: Ids,
    ranks: *mut c_int,
    parts: *mut c_int,
}

impl PartList {
    const EMPTY: Self = Self {
        count: 0,
        global: null_mut(),
        local: null_mut(),
        ranks: null_mut(),
        parts: null_mut(),
    };
}

/// Reports success and returns the graph.
///
/// # Safety
/// Both pointers must be as Zoltan passes them to a callback registered by [`partition`].
unsafe fn enter<'a>(data: *mut c_void, status: *mut c_int) -> &'a SubdomainGraph {
    // SAFETY: as the caller promises.
    unsafe {
        *status = OK;
        &*data.cast()
    }
}

unsafe extern "C" fn vertex_count(data: *mut c_void, status: *mut c_int) -> c_int {
    // SAFETY: called by Zoltan.
    unsafe { enter(data, status) }.labels.len() as c_int
}

unsafe extern "C" fn vertices(
    data: *mut c_void,
    _: c_int,
    _: c_int,
    global: Ids,
    local: Ids,
    _: c_int,
    _: *mut c_float,
    status: *mut c_int,
) {
    // SAFETY: called by Zoltan, with room for `vertex_count` ids of one word.
    unsafe {
        for (vertex, &label) in enter(data, status).labels.iter().enumerate() {
            (*global.add(vertex), *local.add(vertex)) = (label as Id, vertex as Id);
        }
    }
}

unsafe extern "C" fn edge_count(
    data: *mut c_void,
    _: c_int,
    _: c_int,
    _: Ids,
    local: Ids,
    status: *mut c_int,
) -> c_int {
    // SAFETY: called by Zoltan, with a local id from `vertices`.
    unsafe { enter(data, status).edges[*local as usize].len() as c_int }
}

unsafe extern "C" fn edges(
    data: *mut c_void,
    _: c_int,
    _: c_int,
    _: Ids,
    local: Ids,
    neighbours: Ids,
    ranks: *mut c_int,
    _: c_int,
    weights: *mut c_float,
    status: *mut c_int,
) {
    // SAFETY: called by Zoltan, with a local id from `vertices` and room for `edge_count` entries.
    unsafe {
        for (index, edge) in enter(data, status).edges[*local as usize].iter().enumerate() {
            *neighbours.add(index) = edge.to.label as Id;
            *ranks.add(index) = edge.to.host as c_int;
            *weights.add(index) = edge.shared_nodes as c_float;
        }
    }
}
