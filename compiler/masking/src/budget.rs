//! Limits on work. They count steps, never time, so verdicts repeat.

/// How many steps pass between two polls.
const POLL_INTERVAL: u64 = 1 << 18;

/// The user's multiplier for every budget, and the callback that may cancel long work.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub scale: u64,
    /// Divides the budgets of counting and sampling.
    pub thrift: u64,
    pub poll: &'a dyn Fn(),
}

impl<'a> Limits<'a> {
    pub fn scaled(self, steps: u64) -> u64 {
        steps.saturating_mul(self.scale)
    }

    pub fn budget(self, steps: u64) -> Budget<'a> {
        Budget { left: self.scaled(steps) / self.thrift, poll: self.poll }
    }
}

pub struct Budget<'a> {
    left: u64,
    poll: &'a dyn Fn(),
}

impl Budget<'_> {
    pub fn allows(&self, steps: u64) -> bool {
        steps <= self.left
    }

    /// `None`, and nothing spent, if there are not that many left.
    #[inline]
    pub fn spend(&mut self, steps: u64) -> Option<()> {
        let left = self.left.checked_sub(steps)?;
        if left / POLL_INTERVAL != self.left / POLL_INTERVAL {
            (self.poll)();
        }
        self.left = left;
        Some(())
    }
}
