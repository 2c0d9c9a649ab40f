//! A clause applies exactly where it stands, or is an error.
