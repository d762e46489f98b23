//! Gives each rank an equal share of the work on subdomains that the ranks have cut together.

use super::SubdomainId;
use super::partition::hosted;
use crate::linalg::Pattern;

/// A coupling that leaves its subdomain brings overlap, and so the work of about this many others.
const CUT_COUPLING: usize = 6;

/// Subdomains queue up by the rank that has most of their nodes, and each rank takes its share of
/// the queue, so few rows move if they were spread well. Every rank holds a table of all
/// subdomains. Collective.
pub fn hosted_evenly(pattern: &Pattern, labels: &[u32]) -> Vec<SubdomainId> {
    let Pattern { comm, local, .. } = pattern;
    let nearest = hosted(comm, labels);
    if comm.size() == 1 {
        return nearest;
    }
    let count = comm.max(labels.iter().max().map_or(0, |&last| i64::from(last) + 1)) as usize;
    let (mut hosts, mut work) = (vec![0.0; count], vec![0.0; count]);
    let all_labels = pattern.with_ghosts(labels);
    for (node, &SubdomainId { label, host }) in nearest.iter().enumerate() {
        let weight = |&other: &u32| {
            let is_cut = all_labels[other as usize] != label;
            local.size(other as usize) * if is_cut { CUT_COUPLING } else { 1 }
        };
        let couplings: usize = local.graph()[node].iter().map(weight).sum();
        work[label as usize] += (local.size(node) * (1 + couplings)) as f64;
        hosts[label as usize] = f64::from(host);
    }
    comm.max_each(&mut hosts);
    comm.sum_each(&mut work);

    let mut queue: Vec<_> = (0..count).collect();
    queue.sort_by(|&a, &b| f64::total_cmp(&hosts[a], &hosts[b]));
    let (share, mut taken) = (work.iter().sum::<f64>() / comm.size() as f64, 0.0);
    for label in queue {
        hosts[label] = (taken + work[label] / 2.0) / share;
        taken += work[label];
    }
    labels.iter().map(|&label| SubdomainId { label, host: hosts[label as usize] as u32 }).collect()
}
