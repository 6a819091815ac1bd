//! The caller's threads and callbacks, and the vector unit.

use crate::error::{Fault, Result, catch};
use core::ffi::c_void;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use rankope::{FitPass, Parallel, Shards, VectorUnit};

/// Is told the share of the work that is done, from 0 to 1. It returns 0 to go on, and anything
/// else to cancel. Any thread of the parallel-for may call it, but never two at once.
pub type rankope_progress = Option<unsafe extern "C" fn(user: *mut c_void, done: f64) -> i32>;

/// One piece of a call's work.
pub type rankope_task = Option<unsafe extern "C" fn(context: *mut c_void, index: usize)>;

/// Calls task(context, index) once for each index below `tasks`, on any threads and in any order,
/// and returns when all those calls have. `tasks` is at most the options' `threads`.
pub type rankope_parallel_for = Option<
    unsafe extern "C" fn(user: *mut c_void, tasks: usize, task: rankope_task, context: *mut c_void),
>;

/// Makes one pass of a fit: it adds each impression that is not in the call's log to `sums`, once, by
/// rankope_shard_add() or rankope_shard_merge(). It returns 0 to go on, and anything else to cancel.
/// The calling thread runs it. `pass` may be copied to other machines that have the same version of the
/// library; neither pointer is valid once it has returned.
pub type rankope_shards = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        pass: *const u8,
        pass_bytes: usize,
        sums: *mut u8,
        sums_bytes: usize,
    ) -> i32,
>;

pub(crate) fn read_unit(code: u32) -> Result<VectorUnit> {
    VectorUnit::from_code(code).ok_or(Fault::unknown("vector_unit"))
}

/// A pointer that is only ever handed back to its owner.
#[derive(Clone, Copy)]
pub(crate) struct User(pub(crate) *mut c_void);

// SAFETY: it is never dereferenced here, and the header says on which threads callbacks run.
unsafe impl Sync for User {}

impl User {
    /// A closure that calls this captures the whole `User`, and so is `Sync`.
    pub(crate) fn get(&self) -> *mut c_void {
        self.0
    }
}

/// The caller's parallel-for. Only `with_options` makes one, for the length of one call.
pub(crate) struct Foreign {
    pub(crate) run: unsafe extern "C" fn(*mut c_void, usize, rankope_task, *mut c_void),
    pub(crate) user: User,
    pub(crate) threads: usize,
}

/// The caller's shards, made in the same way.
pub(crate) struct ForeignShards(pub(crate) rankope_shards, pub(crate) User);

impl Shards for ForeignShards {
    fn sum(&self, pass: &FitPass<'_>, sums: &mut [u8]) -> bool {
        let (Self(call, user), pass) = (self, pass.as_bytes());
        // SAFETY: by the contract it is a `rankope_shards`, and this is its own `user`.
        call.is_some_and(|call| unsafe {
            call(user.get(), pass.as_ptr(), pass.len(), sums.as_mut_ptr(), sums.len()) == 0
        })
    }
}

struct Job<'a> {
    task: &'a (dyn Fn(usize) + Sync),
    panicked: AtomicBool,
}

unsafe extern "C" fn run_job(context: *mut c_void, index: usize) {
    // SAFETY: a parallel-for passes on the `Job` of `for_each`, which lives until it returns.
    let job = unsafe { &*context.cast::<Job<'_>>() };
    // A panic must not unwind into the caller's frames.
    if catch(|| (job.task)(index)).is_none() {
        job.panicked.store(true, Relaxed);
    }
}

impl Parallel for Foreign {
    fn threads(&self) -> usize {
        self.threads
    }

    fn for_each(&self, tasks: usize, task: &(dyn Fn(usize) + Sync)) {
        let job = Job { task, panicked: AtomicBool::new(false) };
        // SAFETY: by the contract it is a `rankope_parallel_for`, so it is done with `job` when it
        // returns.
        unsafe {
            (self.run)(self.user.get(), tasks, Some(run_job), (&raw const job).cast_mut().cast())
        };
        assert!(!job.panicked.load(Relaxed), "a task panicked");
    }
}

/// A ready rankope_parallel_for: the calling thread and `tasks` - 1 new ones share the tasks. It
/// ignores `user`. Starting threads allocates; a server with a pool should pass its own function.
/// Absent from the no_std build.
#[cfg(feature = "std")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_spawn_threads(
    user: *mut c_void,
    tasks: usize,
    task: rankope_task,
    context: *mut c_void,
) {
    let (_, Some(task), context) = (user, task, User(context)) else { return };
    // SAFETY: the caller pairs `task` with its `context`, and asks for it to run on any thread.
    let run = |index| unsafe { task(context.get(), index) };
    catch(|| rankope::Threads::new(tasks.clamp(1, 256)).for_each(tasks, &run));
}

/// How many threads this process can run at once. It may allocate. Absent from the no_std build.
#[cfg(feature = "std")]
#[unsafe(no_mangle)]
pub extern "C" fn rankope_available_threads() -> usize {
    catch(|| rankope::Threads::new(0).threads()).unwrap_or(1)
}

/// 1 if this CPU can run a RANKOPE_VECTOR_UNIT_*, else 0.
#[unsafe(no_mangle)]
pub extern "C" fn rankope_vector_unit_available(vector_unit: u32) -> u32 {
    read_unit(vector_unit).is_ok_and(VectorUnit::is_available).into()
}

// No input is known to panic, so these make their own.
#[cfg(all(test, feature = "std"))]
mod tests {
    use super::*;
    use crate::error::{RANKOPE_ERROR_INTERNAL, RANKOPE_OK, boundary, rankope_error};

    /// The status of an entry point with this body, and the status in its error.
    fn statuses(body: impl FnOnce()) -> [u32; 2] {
        let call = || {
            body();
            Ok(())
        };
        // SAFETY: zeros are a value of the error, and it outlives the call.
        unsafe {
            let mut error: rankope_error = core::mem::zeroed();
            [boundary(&mut error, call), error.status]
        }
    }

    #[test]
    fn a_panic_stops_at_the_boundary() {
        assert_eq!(statuses(|| {}), [RANKOPE_OK; 2]);
        assert_eq!(statuses(|| panic!("a bug")), [RANKOPE_ERROR_INTERNAL; 2]);
    }

    /// If it unwound into the `extern "C"` parallel-for, the process would abort.
    #[test]
    fn a_panic_in_a_task_does_not_cross_the_callers_frames() {
        let user = User(core::ptr::null_mut());
        let pool = Foreign { run: rankope_spawn_threads, user, threads: 3 };
        let run = |bad| statuses(|| pool.for_each(3, &|index| assert_ne!(index, bad)));
        assert_eq!(run(3), [RANKOPE_OK; 2]);
        (0..3).for_each(|bad| assert_eq!(run(bad), [RANKOPE_ERROR_INTERNAL; 2]));
    }
}
