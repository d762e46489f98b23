//! The choices that make a coarse space.

use std::fmt;

use crate::decomposition::EntityKind;
use crate::error::{Result, ensure};
use crate::factor::Precision;
use crate::local::InnerSolver;

/// The kind of coarse space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CoarseSpace {
    /// No coarse functions.
    None,
    /// One constant for each subdomain and component, or the given null space cut to each subdomain.
    Nicolaides,
    /// The null space on every vertex, edge and face of the interface, extended harmonically.
    Gdsw,
    /// GDSW with the edges merged into the vertices.
    GdswStar,
    /// Reduced GDSW, with edges and faces merged into the vertices.
    Rgdsw,
    /// On each subdomain, the harmonic functions that keep most energy when cut to its own rows.
    /// It needs nothing but the matrix, and copes with jumps in the coefficients.
    Spectral,
    /// GenEO, from the Neumann matrices of [`LocalProblems`](crate::LocalProblems). The matrix must
    /// be Hermitian and definite.
    Geneo,
    /// Aggregation where that is fastest. Else spectral for a single field whose coefficients jump
    /// across many interfaces, and RGDSW for all others.
    Automatic,
    /// Algebraic multigrid: smoothed aggregation with a Gauss-Seidel smoother, on as many levels as it
    /// needs. It is fastest for a real matrix with one field.
    Aggregation,
}

impl CoarseSpace {
    pub(crate) fn is_spectral(self) -> bool {
        matches!(self, Self::Spectral | Self::Geneo)
    }
}

/// How GDSW* and RGDSW divide an edge or a face among its vertices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// In equal parts: option 1 of Dohrmann and Widlund.
    Equal,
    /// By inverse distance: their option 2.2. It needs coordinates.
    InverseDistance,
    /// By inverse distance if there are coordinates, else in equal parts.
    Automatic,
}

/// What the coarse space must reproduce on a floating subdomain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NullSpace {
    /// The given vectors if there are any, else rigid body modes where they fit, else constants.
    Automatic,
    /// One constant for each unknown of a node.
    Constants,
    /// One constant, on the first unknown of each node: for a discontinuous pressure whose other
    /// basis functions are slopes.
    LeadingConstant,
    /// Translations and rotations. Nodes need coordinates, and one unknown for each.
    RigidBody,
    /// The vectors given with the unknowns.
    Given,
    /// The rigid body modes of a solid without coordinates, whose geometry is recovered from its
    /// matrix. It is for aggregation, with two or three unknowns a node.
    Recovered,
}

/// The coarse space of one field.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CoarseOptions {
    /// Automatic by default.
    pub space: CoarseSpace,
    /// Automatic by default.
    pub weights: Weights,
    /// Automatic by default. Only the finest level's counts; coarser ones inherit the vectors.
    pub null_space: NullSpace,
    /// The fields in which this field's functions stay zero. None by default.
    pub excluded_fields: Vec<usize>,
    /// A spectral space keeps the modes whose ratio of energies exceeds this, so a lower one gives
    /// more modes and fewer iterations. By default 0.025, and 3 for GenEO.
    pub threshold: Option<f64>,
    /// The most modes that a spectral space keeps on a subdomain; 64 by default.
    pub max_modes: usize,
    /// For GDSW, indexed by [`EntityKind`].
    pub(crate) entity_modes: [Modes; 5],
    /// For GDSW* and RGDSW.
    pub(crate) root_modes: Modes,
    /// For GDSW*.
    pub(crate) face_modes: Modes,
}

impl Default for CoarseOptions {
    fn default() -> Self {
        Self {
            space: CoarseSpace::Automatic,
            threshold: None,
            max_modes: 64,
            weights: Weights::Automatic,
            null_space: NullSpace::Automatic,
            excluded_fields: Vec::new(),
            entity_modes: [Modes::ALL; 5],
            root_modes: Modes::ALL,
            face_modes: Modes::ALL,
        }
    }
}

impl CoarseOptions {
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(threshold) = self.threshold {
            ensure!(
                threshold > 0.0 && threshold.is_finite(),
                Parameter,
                "the spectral threshold must be positive and finite, but is {threshold}"
            );
        }
        ensure!(self.max_modes > 0, Parameter, "the most modes a subdomain must be at least 1");
        Ok(())
    }

    /// Whether the coarse problem can be trusted with the constants: its functions have little energy,
    /// and no kind of entity is left without them.
    pub(crate) fn keeps_constants(&self) -> bool {
        let faces = Some(&self.face_modes).filter(|_| self.space == CoarseSpace::GdswStar);
        self.space != CoarseSpace::Nicolaides
            && self
                .entity_modes
                .iter()
                .chain([&self.root_modes])
                .chain(faces)
                .all(|modes| modes.translations)
    }

    pub(crate) fn modes_on(&self, kind: EntityKind) -> Modes {
        self.entity_modes[kind as usize]
    }
}

impl fmt::Display for CoarseOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.space, self.weights) {
            (CoarseSpace::None, _) => "none",
            (CoarseSpace::Nicolaides, _) => "Nicolaides",
            (CoarseSpace::Gdsw, _) => "GDSW",
            (CoarseSpace::Spectral, _) => "spectral",
            (CoarseSpace::Geneo, _) => "GenEO",
            (CoarseSpace::Automatic, _) => "RGDSW or spectral",
            (CoarseSpace::GdswStar, _) => "GDSW*",
            (CoarseSpace::Aggregation, _) => "smoothed aggregation",
            (CoarseSpace::Rgdsw, Weights::Equal) => "RGDSW (option 1)",
            (CoarseSpace::Rgdsw, Weights::InverseDistance) => "RGDSW (option 2.2)",
            (CoarseSpace::Rgdsw, Weights::Automatic) => "RGDSW",
        })
    }
}

/// Which null space vectors become functions on a patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modes {
    pub translations: bool,
    pub rotations: bool,
}

impl Modes {
    pub const ALL: Self = Self::all_if(true);

    pub const fn all_if(wanted: bool) -> Self {
        Self { translations: wanted, rotations: wanted }
    }
}

/// The coarse spaces of all fields.
#[derive(Clone, Copy)]
pub struct FieldOptions<'a> {
    pub listed: &'a [CoarseOptions],
    pub otherwise: &'a CoarseOptions,
    /// Whether a disconnected entity is split into its pieces.
    pub split_entities: bool,
}

impl<'a> FieldOptions<'a> {
    pub fn of(&self, field: u32) -> &'a CoarseOptions {
        self.listed.get(field as usize).unwrap_or(self.otherwise)
    }
}

/// How interface values are extended into the subdomains.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Extension {
    /// Direct by default.
    pub solver: InnerSolver,
    /// Entries that the extension, and only it, takes to be zero.
    pub(crate) removed_couplings: Vec<Coupling>,
    /// Whether the restriction has the extensions for the adjoint matrix. Automatic if `None`.
    pub(crate) has_adjoint: Option<bool>,
}

impl Default for Extension {
    fn default() -> Self {
        Self {
            solver: InnerSolver::Direct(Precision::Double),
            removed_couplings: Vec::new(),
            has_adjoint: None,
        }
    }
}

/// The field and the component of a row, then those of a column.
pub type Coupling = [[u32; 2]; 2];
