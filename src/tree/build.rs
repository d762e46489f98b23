//! From a method to the inverse that carries it out. A new method needs a line here.

use super::blocks::BlockFactorization;
use super::companion::Companion;
use super::cycle::{CoarseSpace, Cycle};
use super::direct::SharedFactor;
use super::hosted::HostedSolver;
use super::inverse::Inverse;
use super::level::Factory;
use super::part::BuildPart;
use super::smoothers::{Chebyshev, GaussSeidel, IncompleteFactors, SubdomainSolves};
use super::spaces::{AggregateSpace, AuxiliarySpace, LeadingSpace, SubdomainSpace};
use super::system::System;
use crate::error::Result;
use crate::plan::{self, Method, Smoother, Space};
use crate::scalar::Scalar;

pub fn factory<T: Scalar>(part: BuildPart<T>, real_part: BuildPart<f64>) -> Factory<T> {
    Factory { inverse, part, real_part }
}

/// The symbolic phase. Collective.
fn inverse<T: Scalar>(
    method: &Method,
    system: &System<T>,
    factory: Factory<T>,
) -> Result<Box<dyn Inverse<T>>> {
    Ok(match method {
        &Method::Factor(precision) => Box::new(SharedFactor::new(system, precision)?),
        Method::Host(solver) => Box::new(HostedSolver::new(solver)),
        Method::Cycle(cycle) => {
            let spaces = cycle.spaces.iter().map(|it| space(it, cycle, factory)).collect();
            Box::new(Cycle::new(smoother(cycle, system)?, spaces, cycle.schedule))
        }
        Method::Blocks(blocks) => Box::new(BlockFactorization::new(blocks, factory.part)),
        Method::RealCompanion(real) => {
            let factory = self::factory(factory.real_part, factory.real_part);
            Box::new(Companion::new(system, |system| inverse(real, system, factory))?)
        }
    })
}

fn smoother<T: Scalar>(cycle: &plan::Cycle, system: &System<T>) -> Result<Box<dyn Inverse<T>>> {
    Ok(match &cycle.smoother {
        Smoother::GaussSeidel => Box::<GaussSeidel<T>>::default(),
        &Smoother::Chebyshev(degree) => Box::new(Chebyshev::new(degree)),
        &Smoother::Ilu(fill) => {
            let is_last = matches!(cycle.spaces[..], [] | [Space::Leading(_)]);
            Box::new(IncompleteFactors::new(fill, !is_last))
        }
        Smoother::Subdomains(solves) => Box::new(SubdomainSolves::new(solves, system)?),
    })
}

fn space<T: Scalar>(
    space: &Space,
    cycle: &plan::Cycle,
    factory: Factory<T>,
) -> Box<dyn CoarseSpace<T>> {
    let smooths_lines = cycle.smoother == Smoother::GaussSeidel;
    match *space {
        Space::Aggregates(restriction) => {
            Box::new(AggregateSpace::new(Some(restriction), smooths_lines, factory))
        }
        Space::LinearElements => Box::new(AggregateSpace::new(None, false, factory)),
        Space::OnSubdomains(_) => Box::new(SubdomainSpace::new(factory)),
        Space::Gradients | Space::Basis | Space::Curls => {
            Box::new(AuxiliarySpace::new(0..1, factory.part))
        }
        Space::LowestOrder(elements) => Box::new(AuxiliarySpace::within(elements, factory.part)),
        Space::Leading(component) => Box::new(LeadingSpace::new(component, factory.part)),
        Space::VectorFields => Box::new(AuxiliarySpace::new(1..4, factory.part)),
    }
}
