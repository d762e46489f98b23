//! All tests of the public interface, in one program so that the generic code is compiled once.

#[path = "../../examples/models/mod.rs"]
mod models;

mod aggregation;
mod bad_input;
mod blocks;
mod coarse_spaces;
mod coarsening;
mod command_line;
mod composition;
mod coupled;
mod coupling;
mod dense_formulas;
mod direct;
mod entry_points;
mod files;
mod geometric;
mod given_spaces;
mod grid;
mod guest;
mod inner_solvers;
mod krylov;
mod levels;
mod lists;
mod low_order;
mod matrix_files;
mod measuring;
mod mesh_files;
mod mortar;
mod multigrid;
mod plans;
mod reference;
mod reuse;
mod shared_files;
mod shortage;
mod spectral;
mod splitting;
mod support;
mod sweeps;
mod tables;
mod transmission;
mod untidy;
mod verdict;
mod waves;
