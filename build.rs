//! Compiles the shim for METIS, and generates the bindings to Zoltan and the C++ half of the bridge for
//! the features that need them.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_CFG_UNIX").is_some() {
        println!("cargo::rerun-if-changed=src/graph/metis_signals.c");
        cc::Build::new().file("src/graph/metis_signals.c").compile("unke_metis_signals");
    }
    #[cfg(feature = "zoltan")]
    zoltan();
    #[cfg(feature = "bridge")]
    bridge();
}

#[cfg(feature = "bridge")]
fn bridge() {
    println!("cargo::rerun-if-changed=src/ffi/bridge.rs");
    println!("cargo::rerun-if-changed=cpp/include/unke/detail/host_solvers.hpp");
    cxx_build::bridge("src/ffi/bridge.rs")
        .include("cpp/include")
        .std("c++17")
        .compile("unke_bridge");
}

#[cfg(feature = "zoltan")]
fn zoltan() {
    use std::env;
    use std::path::{Path, PathBuf};

    let setting = |name: &str| {
        println!("cargo::rerun-if-env-changed={name}");
        env::var(name).ok()
    };
    let headers = setting("ZOLTAN_INCLUDE_DIR").unwrap_or("/usr/include/trilinos".into());
    let library = setting("ZOLTAN_LIBRARY").unwrap_or_else(|| {
        format!("/usr/lib/{}-linux-gnu/libtrilinos_zoltan.so", env::consts::ARCH)
    });
    // The versioned file, since only development packages have the link to it.
    let file = Path::new(&library).canonicalize().unwrap_or(library.into());
    println!("cargo::rustc-env=ZOLTAN_FILE={}", file.display());

    let mpi = build_probe_mpi::probe().expect("MPI is installed");
    bindgen::builder()
        .header(format!("{headers}/zoltan.h"))
        .clang_args(mpi.include_paths.iter().map(|folder| format!("-I{}", folder.display())))
        .allowlist_item("Zoltan_(Initialize|Create|Destroy|Set_Param|LB_Partition|LB_Free_Part)")
        .allowlist_item("Zoltan_Set_(Num_Obj|Obj_List|Num_Edges|Edge_List)_Fn|ZOLTAN_OK")
        .blocklist_type("MPI_Comm")
        .dynamic_library_name("Zoltan")
        .dynamic_link_require_all(true)
        .generate()
        .expect("zoltan.h is in ZOLTAN_INCLUDE_DIR")
        .write_to_file(
            PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it")).join("zoltan.rs"),
        )
        .expect("OUT_DIR is writable");
}
