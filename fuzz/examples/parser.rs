//! Any file, parsed and lowered.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    hdd_fuzz::lower(&hdd_fuzz::parse(bytes, b"", &[]), &[]);
});
