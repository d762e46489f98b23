//! `--vtu`: the solution and the subdomains at the nodes.

use std::path::Path;

use unke::io::write_points_vtu;
use unke::{DofOrdering, MultiVector, Result, Scalar, Unknowns};

/// Where the nodes are, and which rows they have.
pub struct Points {
    coordinates: MultiVector<f64>,
    ordering: DofOrdering,
}

impl Points {
    pub fn of<T>(unknowns: &Unknowns<T>) -> Option<Self> {
        Some(Self { coordinates: unknowns.coordinates.clone()?, ordering: unknowns.ordering })
    }

    /// The `subdomains` are those of the rows, or -1. A node shows that of its first row.
    pub fn write<T: Scalar>(
        &self,
        path: &Path,
        solution: &MultiVector<T>,
        subdomains: &[f64],
    ) -> Result<()> {
        let (nodes, mut fields) = (self.coordinates.rows(), Vec::new());
        let dofs = solution.rows() / nodes;
        let row = |node: usize, dof: usize| match self.ordering {
            DofOrdering::NodeWise => node * dofs + dof,
            _ => dof * nodes + node,
        };
        for column in 0..solution.columns() {
            let number =
                if solution.columns() > 1 { format!(" {}", column + 1) } else { "".into() };
            let part = |name: &str, of: fn(T) -> f64| {
                let value = |node, dof| of(solution.column(column)[row(node, dof)]);
                (format!("solution{number}{name}"), MultiVector::from_fn(nodes, dofs, value))
            };
            match T::IS_REAL {
                true => fields.push(part("", T::re)),
                false => fields.extend([part(" real", T::re), part(" imaginary", T::im)]),
            }
        }
        let subdomain = |node, _| subdomains[row(node, 0)];
        fields.push(("subdomain".into(), MultiVector::from_fn(nodes, 1, subdomain)));
        write_points_vtu(path, &self.coordinates, &fields)
    }
}
