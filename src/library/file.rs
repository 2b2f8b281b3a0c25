//! Files: whole ones by path, and open ones.

use std::fs::{self, OpenOptions};
use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::operand::wanted;
use super::{port, show, string};
use crate::object::{ClassId, Foreign, Object, Value};
use crate::source::{Error, decode, read_text};
use crate::system::file::{is_named_pipe, read_just_past};
use crate::vm::{Native, Outcome, Vm};

/// A file that is opened to read is read whole at once, if it is smaller than this.
const READ_WHOLE_LIMIT: u64 = 64 << 20;

pub static FILE_CLASS: &[Native] = &[
    Native::new(
        "read",
        &["PATH"],
        |vm, _, path| read_path(vm, path[0]).map(|text| vm.heap.string(text)),
        "The text of a file.",
    ),
    Native::new("lines", &["PATH"], lines, "The lines of a file."),
    Native::new(
        "write",
        &["PATH", "TEXT"],
        |vm, _, operands| write_path(vm, operands, false),
        "Makes or replaces a file.",
    )
    .quiet(),
    Native::new(
        "append",
        &["PATH", "TEXT"],
        |vm, _, operands| write_path(vm, operands, true),
        "Adds to the end of a file.",
    )
    .quiet(),
    Native::new(
        "exists",
        &["PATH"],
        |vm, _, operands| Ok(path(vm, operands[0])?.exists().into()),
        "Whether there is a file or folder there.",
    ),
    Native::new(
        "isFolder",
        &["PATH"],
        |vm, _, operands| Ok(path(vm, operands[0])?.is_dir().into()),
        "Whether there is a folder there.",
    ),
    Native::new("size", &["PATH"], size, "How many bytes a file has."),
    Native::new("list", &["PATH"], list, "The names in a folder, sorted."),
    Native::new(
        "makeFolder",
        &["PATH"],
        make_folder,
        "Makes a folder, and any that lead to it.",
    )
    .quiet(),
    Native::new(
        "rename",
        &["PATH", "NEW"],
        rename,
        "Moves a file or folder.",
    )
    .quiet(),
    Native::new(
        "delete",
        &["PATH"],
        delete,
        "Removes a file, or an empty folder.",
    )
    .quiet(),
    Native::new(
        "open",
        &["PATH"],
        |vm, _, path| open_file(vm, path[0], "r"),
        "A File that reads from PATH.",
    ),
    Native::new(
        "create",
        &["PATH"],
        |vm, _, path| open_file(vm, path[0], "w"),
        "A File that writes to PATH, which is emptied first.",
    ),
    Native::new(
        "stdin",
        &[],
        |vm, _, _| Ok(port::standard_input(vm)),
        "A File that reads standard input.",
    ),
    Native::new(
        "pipe",
        &[],
        port::pipe,
        "A File that reads, and one that writes to it.",
    ),
    Native::new(
        "stdout",
        &[],
        |vm, _, _| Ok(wrap(vm, "standard output", End::Output)),
        "A File that writes where `puts` does.",
    ),
    Native::new(
        "stderr",
        &[],
        standard_error,
        "A File that writes to standard error.",
    ),
];

pub static FILE: &[Native] = &[
    Native::new(
        "read",
        &[],
        read,
        "All the text that is left; in a handler, all that has come.",
    ),
    Native::new(
        "readLine",
        &[],
        read_line,
        "The next line, without its end; nil when there is none, or in a handler, none yet.",
    ),
    Native::new(
        "ended",
        &[],
        ended,
        "Whether all that will ever come has been read.",
    ),
    Native::new(
        "each",
        &["PROC"],
        each,
        "Calls PROC with each line that is left.",
    ),
    Native::new(
        "write",
        &["TEXT"],
        |vm, file, text| write(vm, file, text[0], ""),
        "Writes TEXT, and answers the File.",
    )
    .quiet(),
    Native::new(
        "writeLine",
        &["TEXT"],
        |vm, file, text| write(vm, file, text[0], "\n"),
        "Writes TEXT and a line end, and answers the File.",
    )
    .quiet(),
    Native::new("readln", &[], read_line, "Hecl's name for `readLine`."),
    Native::new(
        "writeln",
        &["TEXT"],
        |vm, file, text| write(vm, file, text[0], "\n"),
        "Hecl's name for `writeLine`.",
    )
    .quiet(),
    Native::new(
        "flush",
        &[],
        |vm, file, _| vm.output.flush().map(|()| file),
        "Sends on what `puts` holds back, and answers the File.",
    )
    .quiet(),
    Native::new(
        "close",
        &[],
        close,
        "Closes it. Nothing is lost if this is forgotten.",
    )
    .quiet(),
];

struct File {
    name: String,
    end: Mutex<End>,
}

enum End {
    Reader(Box<dyn BufRead + Send>),
    Writer(Box<dyn Write + Send>),
    Output,
    Closed,
}

impl Foreign for File {
    fn class(&self) -> ClassId {
        ClassId::FILE
    }
}

pub fn path(vm: &mut Vm, value: Value) -> Outcome<PathBuf> {
    vm.check_outside("files")?;
    Ok(show(vm, value)?.into())
}

/// Names the path and the act in the system's error.
pub fn on_path<T>(act: &str, path: &Path, result: io::Result<T>) -> Result<T, Error> {
    result.map_err(|reason| Error::io(format!("cannot {act} {}", path.display()), &reason))
}

fn read_path(vm: &mut Vm, value: Value) -> Outcome<String> {
    let path = path(vm, value)?;
    let mut file = on_path("read", &path, fs::File::open(&path))?;
    let bytes = on_path("read", &path, read_just_past(vm.limits.memory(), &mut file))?;
    vm.check_memory(bytes.len())?;
    Ok(decode(&bytes))
}

fn lines(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = read_path(vm, operands[0])?;
    string::check_memory_for_pieces(vm, &text, |text| text.lines().count())?;
    Ok(vm.heap.strings(text.lines()))
}

fn write_path(vm: &mut Vm, operands: &[Value], append: bool) -> Outcome<Value> {
    let path = path(vm, operands[0])?;
    let text = show(vm, operands[1])?;
    let mut file = open_to_write(&path, append)?;
    on_path("write", &path, file.write_all(text.as_bytes()))?;
    Ok(Value::Nil)
}

fn open_to_write(path: &Path, append: bool) -> Result<fs::File, Error> {
    let opened = OpenOptions::new()
        .create(true)
        .write(true)
        .append(append)
        .truncate(!append)
        .open(path);
    on_path("write", path, opened)
}

fn size(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = path(vm, operands[0])?;
    let facts = on_path("read", &path, path.metadata())?;
    Ok(Value::Integer(facts.len() as i64))
}

pub fn list(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = path(vm, operands[0])?;
    let mut names = Vec::new();
    for entry in on_path("list", &path, fs::read_dir(&path))? {
        let entry = on_path("list", &path, entry)?;
        names.push(entry.file_name().to_string_lossy().into_owned());
    }
    names.sort();
    Ok(vm.heap.strings(names))
}

fn make_folder(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = path(vm, operands[0])?;
    on_path("make", &path, fs::create_dir_all(&path))?;
    Ok(Value::Nil)
}

pub fn rename(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let old = path(vm, operands[0])?;
    let new = path(vm, operands[1])?;
    on_path("rename", &old, fs::rename(&old, new))?;
    Ok(Value::Nil)
}

pub fn delete(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = path(vm, operands[0])?;
    let is_folder = path.symlink_metadata().is_ok_and(|facts| facts.is_dir());
    let removed = if is_folder {
        fs::remove_dir(&path)
    } else {
        fs::remove_file(&path)
    };
    on_path("delete", &path, removed)?;
    Ok(Value::Nil)
}

/// Opens a file to write if `mode` has a `w`, to append if it has an `a`, and else to read.
pub fn open_file(vm: &mut Vm, path: Value, mode: &str) -> Outcome<Value> {
    let path = self::path(vm, path)?;
    let name = path.display().to_string();
    let writes = mode.contains(['w', 'a']);
    if is_named_pipe(&path) {
        let opened = OpenOptions::new().read(!writes).write(writes).open(&path);
        return Ok(port::wrap(vm, name, on_path("open", &path, opened)?)?);
    }
    let end = if writes {
        End::Writer(Box::new(open_to_write(&path, mode.contains('a'))?))
    } else {
        End::Reader(open_to_read(&path)?)
    };
    Ok(wrap(vm, &name, end))
}

/// Only the whole of a file shows its encoding. Huge files and devices are read as they come.
fn open_to_read(path: &Path) -> Result<Box<dyn BufRead + Send>, Error> {
    // A folder is read at once too, so that opening it is what fails.
    let is_read_whole = path
        .metadata()
        .is_ok_and(|facts| facts.is_dir() || facts.is_file() && facts.len() < READ_WHOLE_LIMIT);
    if is_read_whole {
        return Ok(Box::new(Cursor::new(read_text(path)?)));
    }
    let file = on_path("read", path, fs::File::open(path))?;
    Ok(Box::new(BufReader::new(file)))
}

fn standard_error(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    let end = End::Writer(Box::new(io::stderr()));
    Ok(wrap(vm, "standard error", end))
}

fn wrap(vm: &mut Vm, name: &str, end: End) -> Value {
    vm.heap.object(Object::Foreign(Arc::new(File {
        name: name.to_owned(),
        end: Mutex::new(end),
    })))
}

/// Runs `work` on an open file's end. It answers nothing if that end does not go the way it needs.
fn with_end<T>(
    vm: &mut Vm,
    value: Value,
    act: &str,
    work: impl FnOnce(&mut Vm, &mut End) -> Option<io::Result<T>>,
) -> Outcome<T> {
    vm.check_outside("files")?;
    let file = vm
        .heap
        .as_foreign::<File>(value)
        .ok_or_else(|| wanted(vm, "a File", value))?;
    let mut end = file.end.lock().unwrap_or_else(PoisonError::into_inner);
    let refusal = if let End::Closed = *end {
        "it is closed"
    } else {
        "it is not open for that"
    };
    let result = work(vm, &mut end).unwrap_or_else(|| Err(io::Error::other(refusal)));
    Ok(on_path(act, Path::new(&file.name), result)?)
}

pub fn reading(
    vm: &mut Vm,
    file: Value,
    work: impl FnOnce(&Vm, &mut dyn BufRead) -> io::Result<Vec<u8>>,
) -> Outcome<String> {
    let bytes = with_reader(vm, file, work)?;
    vm.check_memory(bytes.len())?;
    Ok(decode(&bytes))
}

fn with_reader<T>(
    vm: &mut Vm,
    file: Value,
    work: impl FnOnce(&Vm, &mut dyn BufRead) -> io::Result<T>,
) -> Outcome<T> {
    // Whoever is to answer may be waiting to see the question.
    vm.output.flush()?;
    with_end(vm, file, "read", |vm, end| match end {
        End::Reader(reader) => Some(work(vm, reader)),
        _ => None,
    })
}

fn ended(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    if let Some(port) = port::of(vm, file) {
        return Ok(port.has_ended().into());
    }
    let has_ended = with_reader(vm, file, |_, reader| Ok(reader.fill_buf()?.is_empty()))?;
    Ok(has_ended.into())
}

pub fn read(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    let text = match port::of(vm, file) {
        Some(port) => decode(&port.read(vm)?),
        None => reading(vm, file, |vm, reader| {
            read_just_past(vm.limits.memory(), reader)
        })?,
    };
    Ok(vm.heap.string(text))
}

pub fn read_line(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    let line = match port::of(vm, file) {
        Some(port) => decode(&port.read_line(vm)?),
        None => reading(vm, file, |vm, reader| {
            let mut bytes = Vec::new();
            let limit = (vm.limits.memory() as u64).saturating_add(1);
            reader.take(limit).read_until(b'\n', &mut bytes)?;
            Ok(bytes)
        })?,
    };
    Ok(line.lines().next().map(|line| vm.heap.string(line)).into())
}

fn each(vm: &mut Vm, file: Value, operands: &[Value]) -> Outcome<Value> {
    let proc = vm.callable(operands[0])?;
    while let line @ Value::String(_) = read_line(vm, file, &[])? {
        vm.call(proc, &[line])?;
    }
    Ok(file)
}

pub fn write(vm: &mut Vm, file: Value, text: Value, ending: &str) -> Outcome<Value> {
    let text = show(vm, text)? + ending;
    if let Some(port) = port::of(vm, file) {
        port.write(vm, text.as_bytes())?;
        return Ok(file);
    }
    let is_output = with_end(vm, file, "write", |vm, end| match end {
        End::Output => Some(Ok(true)),
        End::Writer(writer) => {
            // Standard error must not get ahead of what was printed before. A failure there comes
            // up again.
            let _ = vm.output.flush();
            Some(writer.write_all(text.as_bytes()).map(|()| false))
        }
        _ => None,
    })?;
    if is_output {
        vm.output.write(text.as_bytes())?;
    }
    Ok(file)
}

pub fn close(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    if let Some(port) = port::of(vm, file) {
        vm.check_outside("files")?;
        port.close();
        return Ok(Value::Nil);
    }
    with_end(vm, file, "close", |_, end| {
        *end = End::Closed;
        Some(Ok(Value::Nil))
    })
}
