//! Where `#include` looks.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use hdd_syntax::{Include, SourceFile, builtin_header};
use rustc_hash::FxHashMap;

use super::front::{UnitKey, source};
use crate::db::{Db, Flags};
use crate::files::{File, file, join};

const HOST_DIRECTORIES: [&str; 3] = ["/usr/local/include", "/usr/include/x86_64-linux-gnu", "/usr/include"];

pub(super) struct HeaderSearch<'db> {
    db: &'db dyn Db,
    /// `None` stands for the built-in headers.
    directories: Vec<Option<&'db Path>>,
    /// Where the search for an `<angle>` header starts.
    first_angle: usize,
    /// The first spelling of each file. `#pragma once` must know a header again under another.
    spellings: RefCell<FxHashMap<&'db Path, File>>,
    /// Where `#include_next` goes on, for each header.
    next_directory: RefCell<FxHashMap<Arc<Path>, usize>>,
}

impl<'db> HeaderSearch<'db> {
    pub fn new(db: &'db dyn Db, key: UnitKey<'db>) -> HeaderSearch<'db> {
        let flags = Flags::get(db).preprocessing(db);
        let configured = key.config(db).into_iter().flat_map(|config| &config.directories);
        let given = flags.quote_directories.iter().chain(&flags.directories).chain(configured);
        let given = given.chain(&flags.system_directories).map(|directory| Some(directory.as_path()));
        let directories = given.chain([None]).chain(HOST_DIRECTORIES.map(|it| Some(Path::new(it)))).collect();
        let (spellings, next_directory) = Default::default();
        HeaderSearch { db, directories, first_angle: flags.quote_directories.len(), spellings, next_directory }
    }

    pub fn find(&self, include: &Include<'_>) -> Result<Arc<SourceFile>, String> {
        let mut first = if include.is_quoted { 0 } else { self.first_angle };
        if include.is_next {
            first = self.next_directory.borrow().get(&include.from.path).copied().unwrap_or(first);
        } else if include.is_quoted
            && let Some(header) = self.open(include.from.path.parent().unwrap_or(Path::new("")), include.name)?
        {
            return Ok(header);
        }
        for (index, directory) in self.directories.iter().enumerate().skip(first) {
            let header = match directory {
                Some(directory) => self.open(directory, include.name)?,
                None => builtin_header(include.name),
            };
            if let Some(header) = header {
                self.next_directory.borrow_mut().insert(header.path.clone(), index + 1);
                return Ok(header);
            }
        }
        Err(format!("cannot find the header `{}`", include.name))
    }

    fn open(&self, directory: &Path, name: &str) -> Result<Option<Arc<SourceFile>>, String> {
        let path = join(directory, name);
        let header = file(self.db, &path);
        match header.contents(self.db) {
            Ok(text) => {
                let header = *self.spellings.borrow_mut().entry(&text.identity).or_insert(header);
                Ok(Some(source(self.db, header).clone()))
            }
            Err(error) if error.is_absent => Ok(None),
            Err(error) => Err(format!("cannot read `{}`: {}", path.display(), error.reason)),
        }
    }
}
