//! The caller's arrays, checked as far as can be done.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::MaybeUninit;

use crate::comm::Budget;
use crate::error::{Result, ensure, error};
use crate::jagged::Jagged;

/// A pointer from C. Only the caller makes one, and so vouches that it is null or as long as the
/// header says, and that nothing else writes to it during the call.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Array<T>(*mut T);

/// `int32_t` or `int64_t`, as the handle's flags say.
pub type Integers = Array<u8>;

impl<T> Array<T> {
    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    /// It looks at nothing but the pointer, and so suits an output that has no values yet.
    pub fn check(&self, length: usize, name: &str) -> Result<*mut T> {
        if length == 0 {
            return Ok(std::ptr::dangling_mut());
        }
        ensure!(!self.is_null(), Input, "{name} is a null pointer");
        ensure!(self.0.is_aligned(), Input, "{name} is not aligned for its type");
        ensure!(length < 1 << 48, Input, "{name} would have {length} entries, which cannot be");
        Ok(self.0)
    }

    /// # Safety
    /// `length` must be no more than the header says of this array.
    pub unsafe fn read(&self, length: usize, name: &str) -> Result<&[T]> {
        // SAFETY: the pointer is aligned and not null, and the length is vouched for.
        Ok(unsafe { std::slice::from_raw_parts(self.check(length, name)?, length) })
    }

    /// An output may come without values.
    ///
    /// # Safety
    /// As for [`Self::read`]. It must be an output, and no other slice of it may be in use.
    pub unsafe fn write(&mut self, length: usize, name: &str) -> Result<&mut [MaybeUninit<T>]> {
        // SAFETY: as above, and the access is exclusive.
        Ok(unsafe { std::slice::from_raw_parts_mut(self.check(length, name)?.cast(), length) })
    }

    /// # Safety
    /// As for [`Self::write`].
    pub unsafe fn fill(&mut self, values: &[T], name: &str) -> Result<()>
    where
        T: Copy,
    {
        // SAFETY: as the caller promises.
        let slots = unsafe { self.write(values.len(), name) }?;
        slots.iter_mut().zip(values).for_each(|(slot, &value)| _ = slot.write(value));
        Ok(())
    }
}

impl Array<f64> {
    /// For an array that is kept, so that a fault in it is found by the call that brings it.
    ///
    /// # Safety
    /// As for [`Self::read`].
    pub unsafe fn read_finite(&self, length: usize, name: &str) -> Result<&[f64]> {
        // SAFETY: as the caller promises.
        let values = unsafe { self.read(length, name) }?;
        if let Some(place) = values.iter().position(|value| !value.is_finite()) {
            return Err(error!(Input, "{name} has a NaN or an infinity, after {place} doubles"));
        }
        room_for_copy::<f64>(length, name)?;
        Ok(values)
    }
}

fn room_for_copy<T>(length: usize, name: &str) -> Result<()> {
    Budget::default().check(2 * length * size_of::<T>(), name)
}

/// Where the caller wants one result. It may hold anything, and may be another output too, so no
/// reference to it is made. Only the caller makes one, and vouches that it is null or writable.
#[repr(transparent)]
pub struct Out<T>(*mut T);

/// An [`Out`] that is not null.
pub struct Place<T>(*mut T);

impl<T> Out<T> {
    pub fn required(&self, name: &str) -> Result<Place<T>> {
        Array(self.0).check(1, name).map(Place)
    }
}

impl<T> Place<T> {
    pub fn set(self, value: T) {
        // SAFETY: it is aligned and not null, and the caller vouches for the rest.
        unsafe { self.0.write(value) }
    }
}

/// A string from C, null or with a terminating zero.
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    pub fn read(&self, name: &str) -> Result<&CStr> {
        ensure!(!self.0.is_null(), Input, "{name} is a null pointer");
        // SAFETY: only the caller makes a `Text`, and vouches for it.
        Ok(unsafe { CStr::from_ptr(self.0) })
    }
}

/// How the caller counts.
#[derive(Clone, Copy)]
pub struct Indices {
    pub base: i64,
    pub wide: bool,
}

impl Indices {
    /// # Safety
    /// As for [`Array::read`].
    pub unsafe fn read(self, array: Integers, length: usize, name: &str) -> Result<Vec<i64>> {
        array.check(length, name)?;
        room_for_copy::<i64>(length, name)?;
        // SAFETY: the flags say which type the array has, and the length is vouched for.
        Ok(unsafe {
            match self.wide {
                true => Array(array.0.cast::<i64>()).read(length, name)?.to_vec(),
                false => {
                    let narrow = Array(array.0.cast::<i32>());
                    narrow.read(length, name)?.iter().map(|&value| value.into()).collect()
                }
            }
        })
    }

    /// `count` lists: `count + 1` offsets, and as many items as they span.
    ///
    /// # Safety
    /// The arrays must be of those lengths.
    pub unsafe fn lists(
        self,
        count: usize,
        [offsets, items]: [Integers; 2],
        [offsets_name, items_name]: [&str; 2],
    ) -> Result<Jagged<i64>> {
        if count == 0 {
            return Ok(Jagged::default());
        }
        // SAFETY: as the caller promises.
        let offsets = unsafe { self.read(offsets, count + 1, offsets_name) }?;
        let (first, base) = (offsets[0], self.base);
        ensure!(first == base, Input, "{offsets_name} begins with {first}, but must with {base}");
        if let Some(index) = offsets.windows(2).position(|ends| ends[1] < ends[0]) {
            let (from, to) = (offsets[index], offsets[index + 1]);
            return Err(error!(Input, "{offsets_name} decreases from {from} to {to}"));
        }
        let offsets: Vec<_> = offsets.iter().map(|offset| (offset - base) as usize).collect();
        // SAFETY: as the caller promises.
        let items = unsafe { self.read(items, offsets[count], items_name) }?;
        Ok(Jagged::from_parts(offsets, items))
    }

    /// One of `count` things, counted from 0.
    pub fn position(self, index: i64, count: usize, name: &str) -> Result<usize> {
        let (first, last) = (self.base, self.base + count as i64 - 1);
        ensure!(
            (first..=last).contains(&index),
            Input,
            "{name} has the index {index}, which is out of the range from {first} to {last}"
        );
        Ok((index - first) as usize)
    }

    pub fn positions(self, indices: &[i64], count: usize, name: &str) -> Result<Vec<usize>> {
        indices.iter().map(|&index| self.position(index, count, name)).collect()
    }
}

/// Arrays that the caller has been given, which must stay where they are. Doubles are kept as their
/// bits.
#[derive(Default)]
pub struct HandedOut(BTreeMap<(usize, c_int), Vec<i64>>);

impl HandedOut {
    /// Points the caller's `length` and `array` to the one with this `key`, made if it is new.
    pub fn hand_out(
        &mut self,
        key: (usize, c_int),
        make: impl FnOnce() -> Result<Vec<i64>>,
        length: Out<i64>,
        array: Out<*const c_void>,
    ) -> Result<()> {
        let (length, array) = (length.required("length")?, array.required("array")?);
        let items = match self.0.entry(key) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(make()?),
        };
        length.set(items.len() as i64);
        array.set(items.as_ptr().cast());
        Ok(())
    }
}

pub fn count(value: i64, name: &str) -> Result<usize> {
    ensure!(
        (0..=i32::MAX.into()).contains(&value),
        Input,
        "{name} is {value}, but must be from 0 and below 2^31"
    );
    Ok(value as usize)
}

pub fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| error!(Input, "{name} is a null pointer"))
}
