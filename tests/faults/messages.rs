//! Messages that say what is wrong, and keep source text as text.
