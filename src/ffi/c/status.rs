//! The status that each function returns, and the message that goes with it.

use std::cell::RefCell;
use std::ffi::{c_char, c_int};
use std::io::Write;

use crate::error::{Error, ErrorKind};

pub type Status = c_int;
pub const SUCCESS: Status = 0;
pub const NOT_CONVERGED: Status = 1;

thread_local!(static MESSAGE: RefCell<Vec<u8>> = RefCell::new(Vec::with_capacity(256)));

pub fn set_message(message: std::fmt::Arguments<'_>) {
    let _ = MESSAGE.try_with(|buffer| {
        let buffer = &mut *buffer.borrow_mut();
        buffer.clear();
        let _ = write!(buffer, "{message}\0");
    });
}

pub fn status(error: &Error) -> Status {
    set_message(format_args!("{error}"));
    match error.kind() {
        ErrorKind::Input => 2,
        ErrorKind::Parameter => 3,
        ErrorKind::Singular => 4,
        ErrorKind::File => 5,
        ErrorKind::Internal => 6,
    }
}

#[unsafe(no_mangle)]
extern "C" fn unke_message() -> *const c_char {
    let message = MESSAGE.try_with(|buffer| buffer.borrow().first().map(std::ptr::from_ref));
    message.ok().flatten().map_or(c"".as_ptr(), <*const u8>::cast)
}
