//! What `allow` lets through, what counts as public, and memory that changes.
