//! The system's allocator, with a count of what each thread holds.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::Sub;

/// What has been asked for and not given back. The allocator's own overhead is not in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heap {
    pub octets: isize,
    pub blocks: isize,
}

thread_local! {
    static HELD: Cell<Heap> = const { Cell::new(Heap { octets: 0, blocks: 0 }) };
}

impl Heap {
    /// That of this thread, so that tests can run side by side.
    pub fn now() -> Self {
        HELD.get()
    }

    /// What `value` holds, found by dropping it.
    pub fn of<T>(value: T) -> Self {
        let before = Self::now();
        drop(value);
        before - Self::now()
    }
}

impl Sub for Heap {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            octets: self.octets - other.octets,
            blocks: self.blocks - other.blocks,
        }
    }
}

fn give_back(octets: isize, blocks: isize) {
    HELD.set(HELD.get() - Heap { octets, blocks });
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system's allocator unchanged, and the count allocates nothing.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        give_back(-layout.size().cast_signed(), -1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        give_back(layout.size().cast_signed(), 1);
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        give_back(layout.size().cast_signed() - size.cast_signed(), 0);
        unsafe { System.realloc(block, layout, size) }
    }
}

#[test]
fn a_value_is_weighed_with_all_that_it_owns() {
    let mut grown = vec![0_u8; 10];
    grown.reserve_exact(90);
    let (octets, blocks) = (100 + size_of::<Vec<u8>>().cast_signed(), 2);
    assert_eq!(Heap::of(Box::new(grown)), Heap { octets, blocks });
}
