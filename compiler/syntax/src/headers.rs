//! The standard headers, built in so that no other compiler is needed. They describe x86-64 Linux.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use crate::SourceFile;

pub(crate) const DIRECTORY: &str = "<built-in>";

macro_rules! headers {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../include/", $name)))),*] };
}

const HEADERS: [(&str, &str); 36] = headers![
    "predefined.h" "assert.h" "ctype.h" "errno.h" "float.h" "inttypes.h" "iso646.h" "limits.h" "math.h"
    "stdalign.h" "stdarg.h" "stdbool.h" "stddef.h" "stdint.h" "stdio.h" "stdlib.h" "stdnoreturn.h" "string.h"
    "signal.h" "time.h"
    "alloca.h" "byteswap.h" "endian.h" "fcntl.h" "getopt.h" "malloc.h" "memory.h" "strings.h" "unistd.h"
    "sys/random.h" "sys/stat.h" "sys/syscall.h" "sys/time.h" "sys/types.h" "immintrin.h" "x86intrin.h"
];

pub fn builtin_header(name: &str) -> Option<Arc<SourceFile>> {
    static LEXED: [OnceLock<Arc<SourceFile>>; HEADERS.len()] = [const { OnceLock::new() }; HEADERS.len()];
    let index = HEADERS.iter().position(|(known, _)| *known == name)?;
    Some(LEXED[index].get_or_init(|| SourceFile::uncached(Path::new(DIRECTORY).join(name), HEADERS[index].1)).clone())
}

pub(crate) fn predefined() -> Arc<SourceFile> {
    builtin_header("predefined.h").expect("it is in the table")
}
