//! Makes sure that all ranks are in the same call, before they exchange anything else.

use std::io::Write;
use std::time::{Duration, Instant};

use mpi::ffi;

use super::group::{Group, checked, no_request};
use super::recovery::are_done;
use crate::error::{Result, error};

/// A rank says what it is waiting for after this long. It cannot tell a late rank from an absent one.
const SUSPICIOUS: Duration = Duration::from_secs(60);

/// A call that needs nothing of the other ranks waits this long for them.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    /// Or there is none yet, and the next roll call will look at it.
    Same,
    OtherArguments,
}

impl Group {
    /// For the `call` with this number among the `names`. If it has a `digest` of its arguments, that
    /// is all it needs of the other ranks, and it goes on without those that are late. Collective.
    pub fn roll_call(&self, names: &[&str], call: usize, digest: Option<u64>) -> Answer {
        self.communicate(|| {
            let unanswered = &mut *self.unanswered.borrow_mut();
            let grace = if unanswered.is_empty() { GRACE } else { Duration::ZERO };
            let own = [call as i64, digest.unwrap_or(0) as i64];
            let mut words = Box::new([[own[0], !own[0], own[1], !own[1]]; 2]);
            let mut request = no_request();
            let (from, to) = (words[0].as_ptr().cast(), words[1].as_mut_ptr().cast());
            // SAFETY: the words are kept until the request completes, or for ever.
            checked(unsafe {
                let (kind, largest) = (ffi::RSMPI_INT64_T, ffi::RSMPI_MAX);
                ffi::MPI_Iallreduce(from, to, 4, kind, largest, self.data, &raw mut request)
            })?;
            unanswered.push_back((request, words));

            let (start, mut answer, mut has_spoken) = (Instant::now(), Answer::Same, false);
            self.wait_until(|| {
                while let Some((request, words)) = unanswered.front_mut() {
                    if !are_done(std::slice::from_mut(request))? {
                        if start.elapsed() > SUSPICIOUS && !std::mem::replace(&mut has_spoken, true)
                        {
                            self.say_waiting(names[call]);
                        }
                        return Ok(digest.is_some() && start.elapsed() >= grace);
                    }
                    let extremes = words[1];
                    unanswered.pop_front();
                    answer = compare(extremes, names, !unanswered.is_empty())?;
                }
                Ok(true)
            })?;
            Ok(answer)
        })
    }

    fn say_waiting(&self, name: &str) {
        let (rank, seconds) = (self.rank(), SUSPICIOUS.as_secs());
        let _ = writeln!(
            std::io::stderr(),
            "unke: warning: rank {rank} has waited {seconds} s in {name}; all ranks must call it"
        );
    }
}

/// If the call `has_returned`, it is too late to refuse its arguments.
fn compare(
    [high, low, most, least]: [i64; 4],
    names: &[&str],
    has_returned: bool,
) -> Result<Answer> {
    let [first, second] = [!low, high].map(|call| names[call as usize]);
    match (high == !low, most == !least) {
        (true, true) => Ok(Answer::Same),
        (true, false) if !has_returned => Ok(Answer::OtherArguments),
        (true, false) => {
            Err(error!(Parameter, "the arguments of {first} differ between the ranks"))
        }
        (false, _) => Err(error!(
            Input,
            "some ranks have called {first} and others {second}; all must make the same calls in the same order"
        )),
    }
}
