//! `supp` and `dom` as bitsets of a fixed size.
//!
//! Masks are ranked by first use, and a value's sets cover only the 512 ranks up to its latest mask.
//! An earlier mask is never in `dom`, and counts as being in `supp` if any earlier one is.

use std::array;

const WORDS: usize = 8;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Bits([u64; WORDS]);

impl Bits {
    const ALL: Bits = Bits([u64::MAX; WORDS]);

    pub fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    pub fn union(self, other: Bits) -> Bits {
        Bits(array::from_fn(|word| self.0[word] | other.0[word]))
    }

    pub fn common(self, other: Bits) -> Bits {
        Bits(array::from_fn(|word| self.0[word] & other.0[word]))
    }

    pub fn without(self, other: Bits) -> Bits {
        Bits(array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    fn moved(&self, from: u32, to: u32, below: u64) -> Bits {
        Bits(array::from_fn(|word| match (to as usize + word).checked_sub(from as usize) {
            Some(word) => self.0.get(word).copied().unwrap_or(0),
            None => below,
        }))
    }
}

#[derive(Clone, Copy, Default)]
pub struct Sets {
    /// The first rank covered, in words.
    pub floor: u32,
    beyond: Beyond,
    supp: Bits,
    pub dom: Bits,
}

/// Which masks outside the covered ranks may be in `supp`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Beyond {
    #[default]
    None,
    Earlier,
    All,
}

impl Sets {
    pub fn of_mask(rank: u32) -> Sets {
        let floor = floor_for(rank);
        let mut bits = Bits::default();
        bits.0[(rank / 64 - floor) as usize] = 1 << (rank % 64);
        Sets { floor, beyond: Beyond::None, supp: bits, dom: bits }
    }

    /// May depend on every mask of a rank below `count`, and on masks that are not in the graph.
    pub fn below(count: u32) -> Sets {
        let floor = floor_for(count);
        let word = |word: usize| match count.saturating_sub((floor + word as u32) * 64) {
            64.. => u64::MAX,
            ranks => (1 << ranks) - 1,
        };
        Sets { floor, beyond: Beyond::Earlier, supp: Bits(array::from_fn(word)), dom: Bits::default() }
    }

    pub fn of_unknown() -> Sets {
        Sets { floor: 0, beyond: Beyond::All, supp: Bits::ALL, dom: Bits::default() }
    }

    /// The union of two `supp`s, with an empty `dom`.
    #[inline]
    pub fn join(&self, other: &Sets) -> Sets {
        let floor = self.floor.max(other.floor);
        let beyond = self.beyond_at(floor).max(other.beyond_at(floor));
        Sets { floor, beyond, supp: self.supp_at(floor).union(other.supp_at(floor)), dom: Bits::default() }
    }

    #[inline]
    pub fn supp_at(&self, floor: u32) -> Bits {
        match self.beyond {
            _ if floor == self.floor => self.supp,
            Beyond::None => self.supp.moved(self.floor, floor, 0),
            Beyond::Earlier => self.supp.moved(self.floor, floor, u64::MAX),
            Beyond::All => Bits::ALL,
        }
    }

    #[inline]
    pub fn dom_at(&self, floor: u32) -> Bits {
        if floor == self.floor { self.dom } else { self.dom.moved(self.floor, floor, 0) }
    }

    /// Whether `supp_at(floor)` is all of `supp`, for a floor at or above its own.
    pub fn is_whole_at(&self, floor: u32) -> bool {
        self.beyond_at(floor) == Beyond::None
    }

    #[inline]
    fn beyond_at(&self, floor: u32) -> Beyond {
        let is_clipped = self.supp.0.iter().take((floor - self.floor) as usize).any(|&word| word != 0);
        if is_clipped { self.beyond.max(Beyond::Earlier) } else { self.beyond }
    }

    /// Whether any mask of `other`'s `dom` may be in this `supp`.
    pub fn meets_dom_of(&self, other: &Sets) -> bool {
        !other.dom.common(self.supp_at(other.floor)).is_empty()
    }

    pub fn dom_ranks(&self) -> impl Iterator<Item = u32> {
        let words = (self.floor..).zip(self.dom.0);
        words.flat_map(|(word, bits)| crate::matrix::ones(bits).map(move |bit| word * 64 + bit))
    }
}

fn floor_for(rank: u32) -> u32 {
    (rank / 64).saturating_sub(WORDS as u32 - 1)
}
