//! The foreign interface to METIS.
#![allow(unsafe_code)]

use std::sync::Mutex;

use metis::Idx;

use crate::error::{Error, Result, error};
use crate::jagged::Jagged;
use crate::threads::lock;

/// Below this many vertices a part, k-way partitioning leaves parts empty or lopsided.
const KWAY_PART_SIZE: usize = 32;

/// The value that leaves an option to METIS.
const DEFAULT: Idx = -1;

/// The part of each vertex, among `parts` of about equal weight with few edges between them.
/// A part may come out empty. `edge_weights` follow the graph's items.
pub fn partition(
    graph: &Jagged<u32>,
    vertex_weights: &[usize],
    edge_weights: Option<&[usize]>,
    parts: usize,
) -> Result<Vec<u32>> {
    let vertices = graph.len();
    if parts <= 1 || parts >= vertices {
        return Ok((0..vertices)
            .map(|vertex| (vertex * parts.min(vertices) / vertices) as u32)
            .collect());
    }
    let (offsets, neighbours) = arrays(graph)?;
    let (vertex_weights, edge_weights) = (weights(vertex_weights), edge_weights.map(weights));
    let failed = |cause: &dyn std::fmt::Display| {
        error!(Internal, "METIS cannot partition the graph: {cause}")
    };
    let mut problem = metis::Graph::new(1, parts as Idx, &offsets, &neighbours)
        .map_err(|cause| failed(&cause))?
        .set_vwgt(&vertex_weights);
    if let Some(edge_weights) = &edge_weights {
        problem = problem.set_adjwgt(edge_weights);
    }
    let mut part = vec![0; vertices];
    let bisect = parts <= 8 || vertices < KWAY_PART_SIZE * parts;
    exclusively(|| {
        if bisect { problem.part_recursive(&mut part) } else { problem.part_kway(&mut part) }
    })
    .map_err(
        |cause| if cause == metis::Error::Memory { out_of_memory() } else { failed(&cause) },
    )?;
    Ok(bytemuck::cast_vec(part))
}

/// The vertices in an order of elimination that causes little fill.
pub fn nested_dissection(graph: &Jagged<u32>, vertex_weights: &[usize]) -> Result<Vec<u32>> {
    if graph.items().is_empty() {
        return Ok((0..graph.len() as u32).collect());
    }
    dissect(metis_sys::METIS_NodeND, graph, vertex_weights).map(|[order, _]| order)
}

/// For each vertex its half of a `graph` that has edges, 0 or 1, or 2 if it is in the separator between them.
pub fn halves(graph: &Jagged<u32>, vertex_weights: &[usize]) -> Result<Vec<u32>> {
    dissect(metis_sys::METIS_ComputeVertexSeparator, graph, vertex_weights).map(|[_, sides]| sides)
}

/// It takes a count of vertices, two arrays of a graph, weights and options, and fills two arrays.
type Dissector = unsafe extern "C" fn(
    *mut Idx,
    *mut Idx,
    *mut Idx,
    *mut Idx,
    *mut Idx,
    *mut Idx,
    *mut Idx,
) -> std::ffi::c_int;

fn dissect(
    dissector: Dissector,
    graph: &Jagged<u32>,
    vertex_weights: &[usize],
) -> Result<[Vec<u32>; 2]> {
    let (mut offsets, mut neighbours) = arrays(graph)?;
    let (mut vertex_weights, mut vertices) = (weights(vertex_weights), graph.len() as Idx);
    let mut outputs: [Vec<Idx>; 2] = [vec![0; graph.len()], vec![0; graph.len()]];
    let mut options = [DEFAULT; metis_sys::METIS_NOPTIONS as usize];
    // On meshes, further passes of refinement take a quarter of the time and save 1% of the fill.
    options[metis_sys::moptions_et_METIS_OPTION_NITER as usize] = 1;
    // SAFETY: the arrays describe an undirected graph without loops on `vertices` vertices, the
    // outputs have that length, which is at least 1, and the options are all there.
    let status = exclusively(|| unsafe {
        dissector(
            &raw mut vertices,
            offsets.as_mut_ptr(),
            neighbours.as_mut_ptr(),
            vertex_weights.as_mut_ptr(),
            options.as_mut_ptr(),
            outputs[0].as_mut_ptr(),
            outputs[1].as_mut_ptr(),
        )
    });
    match status {
        metis_sys::rstatus_et_METIS_OK => Ok(outputs.map(bytemuck::cast_vec)),
        metis_sys::rstatus_et_METIS_ERROR_MEMORY => Err(out_of_memory()),
        _ => Err(error!(Internal, "METIS cannot order the graph (status {status})")),
    }
}

fn out_of_memory() -> Error {
    Error::out_of_memory("out of memory in METIS; use more ranks".into())
}

fn arrays(graph: &Jagged<u32>) -> Result<(Vec<Idx>, Vec<Idx>)> {
    let offsets: Result<_, _> =
        graph.offsets().iter().map(|&offset| Idx::try_from(offset)).collect();
    let offsets = offsets.map_err(|_| {
        error!(Input, "the graph on one rank has more than 2^31 edges; use more ranks")
    })?;
    Ok((offsets, bytemuck::cast_slice(graph.items()).to_vec()))
}

/// Positive weights in the same proportions, whose sum METIS can hold.
fn weights(weights: &[usize]) -> Vec<Idx> {
    let unit = 1 + (weights.iter().sum::<usize>() >> 28);
    weights.iter().map(|weight| weight.div_ceil(unit).max(1) as Idx).collect()
}

/// METIS seeds and draws from the C library's one random generator. So calls must take turns to be
/// reproducible, and must not disturb the host's sequence.
fn exclusively<R>(call: impl FnOnce() -> R) -> R {
    static GENERATOR: Mutex<[u32; 32]> = Mutex::new([0; 32]);
    let state = &mut *lock(&GENERATOR);
    let call = || without_handlers(call);
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        use std::ffi::{c_char, c_uint};
        unsafe extern "C" {
            fn initstate(seed: c_uint, state: *mut c_char, bytes: usize) -> *mut c_char;
            fn setstate(state: *mut c_char) -> *mut c_char;
        }
        // SAFETY: the state is static, aligned and of the size given.
        let hosts = unsafe { initstate(1, state.as_mut_ptr().cast(), size_of_val(state)) };
        let result = call();
        // SAFETY: this is the state that the C library handed over above.
        unsafe { setstate(hosts) };
        result
    }
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    {
        let _ = state;
        call()
    }
}

/// See `metis_signals.c`.
fn without_handlers<R>(call: impl FnOnce() -> R) -> R {
    #[cfg(unix)]
    {
        unsafe extern "C" {
            safe fn unke_within_metis(is_now: std::ffi::c_int);
        }
        unke_within_metis(1);
        let result = call();
        unke_within_metis(0);
        result
    }
    #[cfg(not(unix))]
    call()
}
