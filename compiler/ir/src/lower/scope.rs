//! Nested scopes. A look-up is two array reads, however many names a function declares.

use hdd_syntax::Symbol;

pub(super) struct Scopes<T> {
    /// For each symbol, one more than the index of its innermost binding.
    innermost: Vec<u32>,
    bindings: Vec<Binding<T>>,
    /// The first binding of the innermost scope.
    start: usize,
}

struct Binding<T> {
    name: Symbol,
    shadowed: u32,
    meaning: T,
}

impl<T: Copy> Scopes<T> {
    pub fn new() -> Self {
        Scopes { innermost: Vec::new(), bindings: Vec::new(), start: 0 }
    }

    fn position(&self, name: Symbol) -> Option<usize> {
        (*self.innermost.get(name.index())? as usize).checked_sub(1)
    }

    pub fn get(&self, name: Symbol) -> Option<T> {
        self.position(name).map(|index| self.bindings[index].meaning)
    }

    /// Looks in the innermost scope only.
    pub fn get_here(&self, name: Symbol) -> Option<T> {
        self.position(name).filter(|&index| index >= self.start).map(|index| self.bindings[index].meaning)
    }

    #[inline]
    pub fn bind(&mut self, name: Symbol, meaning: T) {
        if self.innermost.len() <= name.index() {
            self.innermost.resize((name.index() + 1).next_power_of_two(), 0);
        }
        let shadowed = std::mem::replace(&mut self.innermost[name.index()], self.bindings.len() as u32 + 1);
        self.bindings.push(Binding { name, shadowed, meaning });
    }

    pub fn iter(&self) -> impl Iterator<Item = (Symbol, T)> {
        self.bindings.iter().map(|binding| (binding.name, binding.meaning))
    }

    /// Returns what [`Scopes::leave`] needs.
    pub fn enter(&mut self) -> usize {
        std::mem::replace(&mut self.start, self.bindings.len())
    }

    pub fn leave(&mut self, outer: usize) {
        for binding in self.bindings.drain(self.start..).rev() {
            self.innermost[binding.name.index()] = binding.shadowed;
        }
        self.start = outer;
    }
}
