//! What lists call the values of each choice, for reading and for writing.

use crate::aggregation::Restriction;
use crate::coarse::{CoarseSpace, NullSpace};
use crate::decomposition::FirstLayer;
use crate::factor::Precision;
use crate::plan::{Combine, LevelCombination, Reuse, Schur, Shape, SmootherKind, Splitting};
use crate::problem::DofOrdering;

/// `N` names, and the value of each.
pub struct Names<V, const N: usize> {
    pub names: [&'static str; N],
    values: [V; N],
}

impl<V: Copy + PartialEq, const N: usize> Names<V, N> {
    pub fn value(&self, name: &str) -> Option<V> {
        self.names.iter().position(|&known| known == name).map(|index| self.values[index])
    }

    /// Empty for a value that only the Rust API can ask for.
    pub fn name(&self, value: V) -> &'static str {
        self.values.iter().position(|&known| known == value).map_or("", |index| self.names[index])
    }
}

macro_rules! names {
    ($($table:ident: $kind:ident { $($name:literal => $value:ident,)* })*) => {$(
        pub const $table: Names<$kind, { [$($name),*].len() }> =
            Names { names: [$($name),*], values: [$($kind::$value),*] };
    )*};
}

names! {
    COMBINES: Combine {
        "Full" => Additive,
        "Restricted" => Restricted,
        "Averaging" => Averaging,
        "Multiplicative" => Multiplicative,
        "Sweep" => Sweep,
        "Symmetric Sweep" => SymmetricSweep,
    }
    LEVEL_COMBINATIONS: LevelCombination {
        "Additive" => Additive,
        "Multiplicative" => Multiplicative,
        "Balanced" => Balanced,
    }
    FIRST_LAYERS: FirstLayer {
        "Around Interface" => AroundInterface,
        "Around Own Nodes" => AroundOwnNodes,
        "Interface Only" => InterfaceOnly,
    }
    SPACES: CoarseSpace {
        "None" => None,
        "Nicolaides" => Nicolaides,
        "GDSW" => Gdsw,
        "GDSWStar" => GdswStar,
        "RGDSW" => Rgdsw,
        "Spectral" => Spectral,
        "GenEO" => Geneo,
        "Aggregation" => Aggregation,
        "Automatic" => Automatic,
    }
    RESTRICTIONS: Restriction {
        "Smoothed" => Smoothed,
        "Plain" => Plain,
    }
    SPLITTINGS: Splitting {
        "None" => None,
        "Auxiliary Spaces" => AuxiliarySpaces,
        "Face Spaces" => FaceSpaces,
        "Coarse Basis" => CoarseBasis,
        "Lowest Order" => LowestOrder,
        "Two Stages" => TwoStages,
        "Porous Flow" => Porous,
        "Viscous Flow" => Viscous,
        "Convective Flow" => Commutator,
        "Given Schur Complement" => GivenSchur,
        "Augmented Lagrangian" => AugmentedLagrangian,
    }
    SMOOTHERS: SmootherKind {
        "Gauss-Seidel" => GaussSeidel,
        "Chebyshev" => Chebyshev,
        "ILU" => Ilu,
        "Subdomains" => Subdomains,
    }
    SHAPES: Shape {
        "Diagonal" => Diagonal,
        "Lower" => Lower,
        "Upper" => Upper,
        "Full" => Full,
    }
    SCHURS: Schur {
        "Diagonal" => Diagonal,
        "Viscous Flow" => Viscous,
        "Convective Flow" => Commutator,
        "Given" => Given,
    }
    PRECISIONS: Precision {
        "Double" => Double,
        "Single" => Single,
    }
    NULL_SPACES: NullSpace {
        "Constants" => Constants,
        "Leading Constant" => LeadingConstant,
        "Rigid Body" => RigidBody,
        "Input" => Given,
        "Recovered" => Recovered,
        "Automatic" => Automatic,
    }
    REUSES: Reuse {
        "Nothing" => Nothing,
        "Coarse Basis" => CoarseBasis,
        "Coarse Matrix" => CoarseMatrix,
    }
    ORDERINGS: DofOrdering {
        "NodeWise" => NodeWise,
        "DimensionWise" => DimensionWise,
        "Custom" => Custom,
    }
}

/// In the order of [`EntityKind`](crate::decomposition::EntityKind).
pub const ENTITIES: [&str; 5] = ["Vertices", "ShortEdges", "StraightEdges", "Edges", "Faces"];
