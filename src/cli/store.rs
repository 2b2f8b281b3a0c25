//! The store of durable fields: a folder with a redb database, and a lock.
//!
//! This is a stored format. The table `about` has its version and the count of syncs. The table
//! `machines` has, under each name, a CRC-32 and then what `machine::durable` writes.

use std::fs::{self, File};
use std::panic::AssertUnwindSafe;
use std::path::Path;

use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

use crate::object::Map;
use crate::runtime::journal::{Change, Store, lock_file};
use crate::source::{Error, Kind};

const VERSION: u64 = 1;
const ABOUT: TableDefinition<&str, u64> = TableDefinition::new("about");
const MACHINES: TableDefinition<&str, &[u8]> = TableDefinition::new("machines");
const DATABASE: &str = "fields.redb";
/// All the rows are in memory anyway.
const CACHE: usize = 4 << 20;

pub fn open(folder: &Path) -> Result<Store, Error> {
    let what = format!("cannot open the store {}", folder.display());
    let lock = fs::create_dir_all(folder).and_then(|()| File::create(folder.join("lock")));
    let lock = lock.map_err(|reason| Error::io(&what, &reason))?;
    lock_file(&lock, &what, "folder")?;
    // redb may panic on a file that something else has written to.
    let opened = std::panic::catch_unwind(AssertUnwindSafe(|| read(folder, lock)));
    let opened = opened.unwrap_or_else(|_| Err(corrupted("it is damaged")));
    opened.map_err(|reason| failure(&what, &reason))
}

fn read(folder: &Path, lock: File) -> Result<Store, redb::Error> {
    let path = folder.join(DATABASE);
    let is_new = !path.try_exists()?;
    if is_new {
        create(folder, &path)?;
    }
    let mut builder = Database::builder();
    builder
        .set_cache_size(CACHE)
        .set_check_integrity_on_open(true);
    let database = builder.open(path)?;
    let reading = database.begin_read()?;
    let about = reading.open_table(ABOUT)?;
    let number = |key| about.get(key).map(|it| it.map_or(0, |it| it.value()));
    let version = number("version")?;
    if version != VERSION {
        let reason = format!("its version is {version}, and this heretcl reads {VERSION}");
        return Err(corrupted(&reason));
    }
    let mut rows = Map::new();
    for row in reading.open_table(MACHINES)?.iter()? {
        let (name, row) = row?;
        let fields = row.value().split_first_chunk().and_then(|(sum, fields)| {
            (*sum == crc32fast::hash(fields).to_le_bytes()).then_some(fields)
        });
        let fields = fields.ok_or_else(|| corrupted("it is damaged"))?;
        rows.insert(name.value().to_owned(), fields.to_vec());
    }
    let what = format!("cannot write the store {}", folder.display());
    let disk = move |changes: &[Change], sync| {
        let _held_for_as_long = &lock;
        write(&database, changes, sync).map_err(|reason| failure(&what, &reason))
    };
    Ok(Store {
        folder: folder.to_owned(),
        syncs: number("syncs")?,
        disk: Box::new(disk),
        rows,
        is_new,
    })
}

fn write(database: &Database, changes: &[Change], sync: u64) -> Result<(), redb::Error> {
    let writing = database.begin_write()?;
    writing.open_table(ABOUT)?.insert("syncs", sync)?;
    let mut machines = writing.open_table(MACHINES)?;
    for (name, fields) in changes {
        match fields {
            Some(fields) => {
                let row = [&crc32fast::hash(fields).to_le_bytes(), &fields[..]].concat();
                machines.insert(name.as_str(), &row[..])?
            }
            None => machines.remove(name.as_str())?,
        };
    }
    drop(machines);
    Ok(writing.commit()?)
}

/// It gets its name only when it is whole, so that a kill cannot leave half of one.
fn create(folder: &Path, path: &Path) -> Result<(), redb::Error> {
    let draft = path.with_added_extension("part");
    File::create(&draft)?;
    let database = Database::create(&draft)?;
    let writing = database.begin_write()?;
    writing.open_table(ABOUT)?.insert("version", VERSION)?;
    writing.open_table(MACHINES)?;
    writing.commit()?;
    database.close()?;
    fs::rename(draft, path)?;
    // The folder may be new too.
    for folder in folder.canonicalize()?.ancestors().take(2) {
        if let Ok(folder) = File::open(folder) {
            folder.sync_all()?;
        }
    }
    Ok(())
}

fn corrupted(reason: &str) -> redb::Error {
    redb::Error::Io(std::io::Error::other(reason))
}

fn failure(what: &str, reason: &redb::Error) -> Error {
    match reason {
        redb::Error::Io(reason) => Error::io(what, reason),
        _ => Error::new(Kind::Io, format!("{what}: {reason}")),
    }
}
