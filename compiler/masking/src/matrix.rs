//! GF(2)-linear maps on words.

use smallvec::SmallVec;

use crate::{Op, Width};

/// Stored by diagonals, so that shifts, rotations and masks take one or two entries. The map is the
/// XOR of `(x & sources).rotate_left(distance)` over its `(distance, sources)`, sorted by distance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Matrix(SmallVec<[(u32, u64); 2]>);

impl Matrix {
    /// `x & bits`.
    pub fn keeping(bits: u64) -> Matrix {
        Matrix::diagonal(0, bits)
    }

    pub fn diagonal(distance: u32, sources: u64) -> Matrix {
        let mut matrix = Matrix::default();
        matrix.toggle(distance, sources);
        matrix
    }

    /// The map that sends each of `bits` to `column(bit)`.
    pub fn from_columns(bits: u64, mut column: impl FnMut(u32) -> u64) -> Matrix {
        let mut diagonals = [0; 64];
        for source in ones(bits) {
            ones(column(source))
                .for_each(|target| diagonals[(target.wrapping_sub(source) % 64) as usize] |= 1 << source);
        }
        Matrix((0..).zip(diagonals).filter(|&(_, sources)| sources != 0).collect())
    }

    /// `x op constant` for an `x` within `bits`, if that is linear.
    pub fn of_op(op: Op, width: Width, constant: u64, bits: u64) -> Option<Matrix> {
        let (bits, constant) = (bits & width.mask(), constant & width.mask());
        let count = constant as u32 & (width.bits().max(32) - 1);
        let column = |bit: u32| op.apply(width, 1 << bit, constant);
        let has_no_carries =
            || ones(bits).try_fold(0, |seen, bit| (seen & column(bit) == 0).then(|| seen | column(bit)));
        Some(match op {
            Op::And => Matrix::keeping(bits & constant),
            Op::Shl => Matrix::diagonal(count, bits & width.mask() >> count),
            Op::Shr => Matrix::diagonal((64 - count) % 64, bits & u64::MAX << count),
            Op::Rotl => {
                let count = count % width.bits();
                let mut matrix = Matrix::diagonal(count, bits & width.mask() >> count);
                matrix.toggle((64 + count - width.bits()) % 64, bits & !(width.mask() >> count));
                matrix
            }
            Op::ShrSigned | Op::SignExtend => Matrix::from_columns(bits, column),
            Op::Div if constant.is_power_of_two() => Matrix::from_columns(bits, column),
            Op::Rem if constant.is_power_of_two() => Matrix::keeping(bits & (constant - 1)),
            Op::Mul if has_no_carries().is_some() => Matrix::from_columns(bits, column),
            _ => return None,
        })
    }

    fn toggle(&mut self, distance: u32, sources: u64) {
        if sources == 0 {
            return;
        }
        match self.0.binary_search_by_key(&distance, |diagonal| diagonal.0) {
            Ok(at) if self.0[at].1 == sources => drop(self.0.remove(at)),
            Ok(at) => self.0[at].1 ^= sources,
            Err(at) => self.0.insert(at, (distance, sources)),
        }
    }

    pub fn diagonals(&self) -> &[(u32, u64)] {
        &self.0
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The bits that it keeps, if it moves none.
    pub fn as_kept(&self) -> Option<u64> {
        if let [(0, bits)] = self.0[..] { Some(bits) } else { None }
    }

    pub fn apply(&self, value: u64) -> u64 {
        self.0.iter().fold(0, |result, &(distance, sources)| result ^ (value & sources).rotate_left(distance))
    }

    /// The input bits that reach any of `targets`.
    pub fn sources_of(&self, targets: u64) -> u64 {
        self.0.iter().fold(0, |bits, &(distance, sources)| bits | sources & targets.rotate_right(distance))
    }

    pub fn sources(&self) -> u64 {
        self.sources_of(u64::MAX)
    }

    /// The output bits that may be set.
    pub fn targets(&self) -> u64 {
        self.0.iter().fold(0, |bits, &(distance, sources)| bits | sources.rotate_left(distance))
    }

    /// The least number of places by which a bit moves up; negative if one moves down.
    pub fn least_rise(&self) -> i32 {
        let rise = |&(distance, sources): &(u32, u64)| {
            distance as i32 - if sources.leading_zeros() < distance { 64 } else { 0 }
        };
        self.0.iter().map(rise).min().unwrap_or(64)
    }

    pub fn add(&mut self, other: &Matrix) {
        other.0.iter().for_each(|&(distance, sources)| self.toggle(distance, sources));
    }

    /// `self(inner(x))`.
    pub fn after(&self, inner: &Matrix) -> Matrix {
        if self.as_kept() == Some(u64::MAX) {
            return Matrix(SmallVec::from_slice(&inner.0));
        }
        let mut product = Matrix::default();
        for &(first, sources) in &inner.0 {
            for &(second, middle) in &self.0 {
                product.toggle((first + second) % 64, sources & middle.rotate_right(first));
            }
        }
        product
    }

    /// `self(x & bits)`.
    pub fn on(&self, bits: u64) -> Matrix {
        Matrix(
            self.0.iter().map(|&(distance, sources)| (distance, sources & bits)).filter(|kept| kept.1 != 0).collect(),
        )
    }

    /// Whether each of the targets is one input bit of its own.
    pub fn only_moves_bits(&self) -> bool {
        let entries: u32 = self.0.iter().map(|diagonal| diagonal.1.count_ones()).sum();
        entries == self.sources().count_ones() && entries == self.targets().count_ones()
    }

    /// Whether a uniform input gives an output that is uniform over the targets.
    pub fn is_onto(&self) -> bool {
        self.only_moves_bits() || {
            let mut span = Span::default();
            span.extend(self);
            span.pivots() == self.targets()
        }
    }
}

/// Sorts the terms of a sum, adds up those of one operand, and drops those that cancel.
pub fn collect_terms<Operand: Copy + Ord>(terms: &mut Vec<(Operand, Matrix)>) {
    terms.sort_by_key(|term| term.0);
    terms.dedup_by(|later, earlier| {
        let is_same = later.0 == earlier.0;
        if is_same {
            earlier.1.add(&later.1);
        }
        is_same
    });
    terms.retain(|term| !term.1.is_zero());
}

/// The space that some columns span, in reduced echelon form.
pub struct Span {
    pivots: u64,
    /// For each pivot: a vector with no other pivot set, and the input bits whose columns sum to it.
    basis: [(u64, u64); 64],
}

impl Default for Span {
    fn default() -> Span {
        Span { pivots: 0, basis: [(0, 0); 64] }
    }
}

impl Span {
    pub fn pivots(&self) -> u64 {
        self.pivots
    }

    pub fn extend(&mut self, matrix: &Matrix) {
        for source in ones(matrix.sources()) {
            let (mut vector, mut inputs) = (matrix.apply(1 << source), 1 << source);
            for pivot in ones(vector & self.pivots) {
                vector ^= self.basis[pivot as usize].0;
                inputs ^= self.basis[pivot as usize].1;
            }
            if vector == 0 {
                continue;
            }
            let pivot = vector.trailing_zeros();
            for other in ones(self.pivots) {
                let other = &mut self.basis[other as usize];
                if other.0 >> pivot & 1 == 1 {
                    *other = (other.0 ^ vector, other.1 ^ inputs);
                }
            }
            self.basis[pivot as usize] = (vector, inputs);
            self.pivots |= 1 << pivot;
        }
    }

    /// Sends a word to the vector of the space that has the same pivot bits.
    pub fn projection(&self) -> Matrix {
        Matrix::from_columns(self.pivots, |pivot| self.basis[pivot as usize].0)
    }

    /// Sends a word to an input whose image is its projection. For the span of a single matrix.
    pub fn preimage(&self) -> Matrix {
        Matrix::from_columns(self.pivots, |pivot| self.basis[pivot as usize].1)
    }
}

/// The positions of the set bits, lowest first.
pub fn ones(mut bits: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros());
        bits &= bits.wrapping_sub(1);
        bit
    })
}

/// The word after `value` among those within `bits`; zero after the last.
pub fn next_within(value: u64, bits: u64) -> u64 {
    value.wrapping_sub(bits) & bits
}

/// Every word within `bits`, in order.
pub fn words_within(bits: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(0), move |&value| Some(next_within(value, bits)).filter(|&next| next != 0))
}

/// Whether `function` sends equally many of the words within `inputs` to each word within `outputs`.
pub fn is_balanced(inputs: u64, outputs: u64, function: impl Fn(u64) -> u64) -> bool {
    if inputs.count_ones() > 12 || outputs.count_ones() > inputs.count_ones() {
        return false;
    }
    let mut images: Vec<u64> = words_within(inputs).map(function).collect();
    images.sort_unstable();
    let runs = images.chunks(1 << (inputs.count_ones() - outputs.count_ones()));
    runs.zip(words_within(outputs)).all(|(run, word)| run.iter().all(|&image| image == word))
}
