//! What a server has accepted. A message that no test has asked for fails the test.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use super::wait_for;

pub struct Inbox<T: Debug>(pub Arc<Mutex<VecDeque<T>>>);

impl<T: Debug> Inbox<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    /// Waits for the next messages.
    #[track_caller]
    pub fn take<const N: usize>(&self) -> [T; N] {
        wait_for(&format!("{N} messages"), || self.0.lock().unwrap().len() >= N);
        std::array::from_fn(|_| self.0.lock().unwrap().pop_front().unwrap())
    }

    pub fn take_all(&self) -> Vec<T> {
        self.0.lock().unwrap().drain(..).collect()
    }
}

impl<T: Debug> Drop for Inbox<T> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let surplus = self.take_all();
            assert!(surplus.is_empty(), "surplus messages: {surplus:#?}");
        }
    }
}
