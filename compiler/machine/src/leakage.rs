//! The leakage models.

/// Each model includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Model {
    Register,
    Memory,
    Bus,
}

/// Where one value can follow another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Medium {
    Register,
    Memory,
    Bus,
}

impl Model {
    pub fn observes(self, medium: Medium) -> bool {
        match medium {
            Medium::Register => true,
            Medium::Memory => self >= Model::Memory,
            Medium::Bus => self >= Model::Bus,
        }
    }
}

/// Turns what an instruction does into the samples of a model. An executor says what to do with a sample, and calls
/// the three provided methods.
pub trait Observer {
    type Word: Copy;
    /// Names a register or a cell.
    type Site: Copy;

    fn model(&self) -> Model;

    /// Puts data on the bus, and returns what was there.
    fn swap_bus(&mut self, data: Self::Word) -> Self::Word;

    /// The attacker may see this value.
    fn sample_value(&mut self, site: Self::Site, value: Self::Word);

    /// The attacker may see `old ^ new`.
    fn sample_change(&mut self, medium: Medium, site: Self::Site, old: Self::Word, new: Self::Word);

    #[inline]
    fn observe_register_write(&mut self, site: Self::Site, old: Self::Word, new: Self::Word) {
        self.sample_value(site, new);
        self.sample_change(Medium::Register, site, old, new);
    }

    #[inline]
    fn observe_load(&mut self, site: Self::Site, data: Self::Word) {
        if self.model().observes(Medium::Bus) {
            let old = self.swap_bus(data);
            self.sample_change(Medium::Bus, site, old, data);
        }
    }

    #[inline]
    fn observe_store(&mut self, site: Self::Site, old: Self::Word, new: Self::Word) {
        if self.model().observes(Medium::Memory) {
            self.sample_change(Medium::Memory, site, old, new);
        }
        // One bus carries the data in both directions.
        self.observe_load(site, new);
    }
}
