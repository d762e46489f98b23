//! What a host can count on. `cpp/tests/c/guest.cpp` has what needs a process of its own.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use unke::{Comm, ErrorKind, Options, Schwarz, Solver, Subdomains};

use crate::models::brick::{Clamped, Physics};
use crate::support::*;

fn unparted(physics: Physics, dimension: usize, edge: usize) -> System<f64> {
    with(System::brick(physics, dimension, edge, Clamped::OneSide, 1), |it| {
        it.unknowns.partition = None
    })
}

#[cfg(feature = "mpi")]
mod one_rank_fails {
    use std::sync::atomic::AtomicUsize;

    use tracing::{Event, Subscriber, span};
    use tracing_subscriber::layer::Context;
    use tracing_subscriber::prelude::*;
    use unke::{CoarseSpace, MultiVector};

    use super::*;

    /// Panics at the phase or the event with this number.
    struct Tripwire(AtomicUsize);

    impl Tripwire {
        fn step(&self) {
            assert!(self.0.fetch_sub(1, Relaxed) != 0, "tripped");
        }
    }

    impl<S: Subscriber> tracing_subscriber::Layer<S> for Tripwire {
        fn on_new_span(&self, _: &span::Attributes<'_>, _: &span::Id, _: Context<'_, S>) {
            self.step();
        }

        fn on_event(&self, _: &Event<'_>, _: Context<'_, S>) {
            self.step();
        }
    }

    #[test]
    fn in_each_phase_and_all_hear_of_it() {
        on_ranks(&[3], |world| {
            if world.size() == 1 {
                return;
            }
            let system = unparted(Physics::Diffusion, 2, 80);
            let cut = |count, space| {
                with(Options::default(), |options| {
                    (options.subdomains, options.levels) = (Subdomains::Count(count), Some(3));
                    options.coarse.space = space;
                })
            };
            let all = [
                Options::default(),
                cut(1, CoarseSpace::None),
                cut(40, CoarseSpace::Gdsw),
                cut(12, CoarseSpace::Spectral),
            ];
            for options in all {
                let trips = (0..).take_while(|&step| {
                    let comm =
                        Comm::from_mpi(&unke::mpi::topology::SimpleCommunicator::world()).unwrap();
                    let (share, culprit) = (system.share(&comm), step % 3);
                    let countdown = if comm.rank() == culprit { step } else { usize::MAX };
                    let wired = tracing_subscriber::registry().with(Tripwire(countdown.into()));
                    let outcome = tracing::subscriber::with_default(wired, || {
                        let brief = with(gmres(), |krylov| krylov.max_iterations = 2);
                        let mut solver =
                            Solver::new(&share.matrix, &share.unknowns, &options, &brief)?;
                        solver.update(&share.matrix)?;
                        solver.solve(
                            &vec![1.0; share.rows.len()].into(),
                            &mut MultiVector::zeros(share.rows.len(), 1),
                        )
                    });
                    if !world.any(outcome.is_err()) {
                        return false;
                    }
                    let culprit = format!("rank {culprit}");
                    assert_fails(world, outcome, ErrorKind::Internal, &[&culprit, "tripped"]);
                    let again = Schwarz::new(&share.matrix, &share.unknowns, &options);
                    assert_fails(world, again, ErrorKind::Internal, &["out of step", "tripped"]);
                    true
                });
                assert!(trips.count() >= 8);
            }
        });
    }
}

#[test]
#[cfg(target_os = "linux")]
fn metis_installs_no_signal_handlers() {
    let caught = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap()
            & (1 << (libc::SIGTERM - 1) | 1 << (libc::SIGABRT - 1))
    };
    let (is_done, system) = (AtomicBool::new(false), unparted(Physics::Diffusion, 2, 200));
    let options = with(exact(), |options| options.subdomains = Subdomains::Count(200));
    let seen = std::thread::scope(|scope| {
        let watch = scope
            .spawn(|| std::iter::repeat_with(caught).take_while(|_| !is_done.load(Relaxed)).max());
        let share = system.share(&Comm::serial());
        let plan = Schwarz::new(&share.matrix, &share.unknowns, &options).map(|it| it.plan());
        is_done.store(true, Relaxed);
        assert!(plan.unwrap().to_string().contains("METIS"));
        watch.join().unwrap()
    });
    assert_eq!(seen, Some(0));
}

#[test]
fn the_plan_fits_the_memory_limit_or_all_ranks_fail() {
    on_one_and_three_ranks(|comm| {
        // Without its coordinates, a solid gets subdomains and their factors.
        let system = with(unparted(STEEL, 3, 16), |it| it.unknowns.coordinates = None);
        let share = system.share(comm);
        let within = |mebibytes: usize| {
            with(Options::default(), |options| options.memory_limit = Some(mebibytes << 20))
        };
        let mut reasons = Vec::new();
        for mebibytes in (0..24).map(|step| 1.3_f64.powi(step) as usize) {
            match Solver::new(&share.matrix, &share.unknowns, &within(mebibytes), &gmres()) {
                Ok(solver) => reasons
                    .push((mebibytes, solver.plan().to_string().contains("do not fit in memory"))),
                error => {
                    assert_fails(
                        comm,
                        error,
                        ErrorKind::Internal,
                        &["out of memory", "\"Memory Limit\""],
                    );
                    assert!(reasons.is_empty());
                }
            }
        }
        assert!(reasons[0].0 > 1 && reasons[0].1 && !reasons[reasons.len() - 1].1, "{reasons:?}");
        system.solve(comm, &within(reasons[1].0), &gmres());
    });
}

#[test]
fn a_communicator_says_how_many_threads_there_are() {
    on_one_and_three_ranks(|comm| {
        let share = membrane().share(&comm.with_threads(3));
        let plan = |options: &Options| {
            Schwarz::new(&share.matrix, &share.unknowns, options).unwrap().plan().to_string()
        };
        assert!(plan(&exact()).contains("threads: 3"));
        assert!(plan(&with(exact(), |options| options.threads = Some(2))).contains("threads: 2"));
    });
}
