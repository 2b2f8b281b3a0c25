//! The store of durable fields: a folder with a redb database, and a lock.
//!
//! This is a stored format. The table `about` has its version and the count of syncs. The table
//! `machines` has, under each name, a CRC-32 and then what `machine::durable` writes.

use std::fs::{self, File, TryLockError};
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

use crate::object::Map;
use crate::source::{Error, Kind};

const VERSION: u64 = 1;
const ABOUT: TableDefinition<&str, u64> = TableDefinition::new("about");
const MACHINES: TableDefinition<&str, &[u8]> = TableDefinition::new("machines");
const DATABASE: &str = "fields.redb";
/// A process that has just been killed may hold the lock for a moment.
const PATIENCE_FOR_LOCK: Duration = Duration::from_secs(1);
/// All the rows are in memory anyway.
const CACHE: usize = 4 << 20;

pub struct Store {
    pub folder: PathBuf,
    database: Database,
    /// What is on disk, by the name of each machine.
    rows: Map<String, Vec<u8>>,
    pub syncs: u64,
    /// It is held for as long as it is open.
    _lock: File,
}

/// A machine's name, and its fields if it has any.
pub type Change = (String, Option<Vec<u8>>);

impl Store {
    pub fn open(folder: &Path) -> Result<Store, Error> {
        let what = format!("cannot open the store {}", folder.display());
        fs::create_dir_all(folder).map_err(|reason| Error::io(&what, &reason))?;
        let file = File::create(folder.join("lock")).map_err(|reason| Error::io(&what, &reason))?;
        lock(&file, &what, "folder")?;
        // redb may panic on a file that something else has written to.
        let opened = std::panic::catch_unwind(AssertUnwindSafe(|| Store::read(folder, file)));
        match opened.unwrap_or_else(|_| Err(corrupted("it is damaged"))) {
            Ok(store) => Ok(store),
            Err(reason) => Err(failure(&what, &reason)),
        }
    }

    fn read(folder: &Path, lock: File) -> Result<Store, redb::Error> {
        let path = folder.join(DATABASE);
        if !path.try_exists()? {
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
        Ok(Store {
            folder: folder.to_owned(),
            syncs: number("syncs")?,
            database,
            rows,
            _lock: lock,
        })
    }

    pub fn fields_of(&self, name: &str) -> Option<&Vec<u8>> {
        self.rows.get(name)
    }

    /// Makes all the changes or none, and waits until they are on the disk.
    pub fn sync(&mut self, changes: Vec<Change>) -> Result<(), Error> {
        if let Err(reason) = self.write(&changes) {
            let what = format!("cannot write the store {}", self.folder.display());
            let note = "nothing that depends on the unwritten changes has left the process";
            return Err(failure(&what, &reason).note(note));
        }
        self.syncs += 1;
        for (name, fields) in changes {
            match fields {
                Some(fields) => self.rows.insert(name, fields),
                None => self.rows.remove(&name),
            };
        }
        Ok(())
    }

    fn write(&self, changes: &[Change]) -> Result<(), redb::Error> {
        let writing = self.database.begin_write()?;
        writing.open_table(ABOUT)?.insert("syncs", self.syncs + 1)?;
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
}

/// `what` begins the error, and `noun` is what each process should have one of.
pub fn lock(file: &File, what: &str, noun: &str) -> Result<(), Error> {
    let began = Instant::now();
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::Error(reason)) => return Err(Error::io(what, &reason)),
            Err(TryLockError::WouldBlock) if began.elapsed() > PATIENCE_FOR_LOCK => {
                let message = format!("{what}: another process is using it");
                let help = format!("give each process a {noun} of its own");
                return Err(Error::new(Kind::Io, message).help(help));
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
        }
    }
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
