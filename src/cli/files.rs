//! The files that a command line names, by themselves or by their folders.

use std::path::{Path, PathBuf};

use crate::source::Error;

/// Each path that is no folder, and in each that is, the wanted files at any depth, sorted.
/// Hidden folders, and links to folders, are not entered.
pub fn below(paths: &[PathBuf], is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>, Error> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let first = files.len();
        let mut folders = vec![path.clone()];
        while let Some(folder) = folders.pop() {
            let failed = |reason| Error::io(format!("cannot list {}", folder.display()), &reason);
            for entry in folder.read_dir().map_err(failed)? {
                let entry = entry.map_err(failed)?;
                let path = entry.path();
                let path = path.strip_prefix(".").unwrap_or(&path).to_owned();
                if !entry.file_type().map_err(failed)?.is_dir() {
                    files.extend(Some(path).filter(|path| is_wanted(path) && path.is_file()));
                } else if !entry.file_name().as_encoded_bytes().starts_with(b".") {
                    folders.push(path);
                }
            }
        }
        files[first..].sort();
    }
    Ok(files)
}
