//! How much memory this process may have, as Linux tells it.

use std::fs::read_to_string;

/// What is assumed of a machine that does not tell.
const UNKNOWN_BYTES: usize = 8 << 30;

/// In bytes, if so many `ranks` share the machine.
pub fn share(ranks: usize) -> usize {
    let machine = number_after("/proc/meminfo", "MemTotal:").map(|kibibytes| kibibytes << 10);
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    // A batch system puts its limit on any of the control groups that hold a job.
    let own = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
    let limits = std::path::Path::new(own).ancestors().filter_map(|group| {
        number_after(&format!("/sys/fs/cgroup{}/memory.max", group.display()), "")
    });
    let shared = limits.fold(machine.unwrap_or(UNKNOWN_BYTES), usize::min);
    let of_process = ["Max data size", "Max address space"];
    of_process
        .into_iter()
        .filter_map(|name| number_after("/proc/self/limits", name))
        .fold(shared / ranks, usize::min)
}

/// On the first line of a file that begins with the `label`. "unlimited" and "max" are none.
fn number_after(path: &str, label: &str) -> Option<usize> {
    let text = read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
