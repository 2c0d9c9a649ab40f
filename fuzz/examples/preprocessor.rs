//! A file and its header, with a zero byte between them.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (file, header) = bytes.split_at(bytes.iter().rposition(|&byte| byte == 0).unwrap_or(bytes.len()));
    hdd_fuzz::parse(file, header.get(1..).unwrap_or_default(), &[]);
});
