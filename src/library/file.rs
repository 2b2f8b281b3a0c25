//! Files: whole ones by path, and open ones.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::growing::Growing;
use super::operand::wanted;
use super::port::{self, with_room};
use super::{show, string};
use crate::object::{ClassId, Foreign, Object, Value};
use crate::source::{self, Error, Transcoder, decode, decode_bytes};
use crate::system::file::{is_device, is_named_pipe, is_standard_stream, read_just_past};
use crate::system::{Direction, standard};
use crate::vm::{Native, Outcome, Vm};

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
        |vm, _, _| port::standard_input(vm),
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
        |vm, _, _| Ok(wrap(vm, "standard error", End::Errors)),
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
        "Whether a read would find only the end. Top level waits to know; a handler does not.",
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
        "Closes it. What is `unsent` is still sent, as it is if this is forgotten.",
    )
    .quiet(),
];

struct File {
    name: String,
    end: Mutex<End>,
}

enum End {
    Reader(Box<Growing>),
    Writer(fs::File),
    Output,
    Errors,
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

/// Whether reading it may wait for someone else.
pub fn may_keep_waiting(path: &Path) -> bool {
    is_named_pipe(path) || is_device(path)
}

fn read_path(vm: &mut Vm, value: Value) -> Outcome<String> {
    let path = path(vm, value)?;
    if may_keep_waiting(&path) {
        let bytes = port::read_named(vm, &path)?;
        return Ok(decode_bytes(&Transcoder::by_mark().convert(&bytes, true)));
    }
    let file = on_path("read", &path, with_room(vm, || fs::File::open(&path)))?;
    let bytes = on_path("read", &path, read_just_past(vm.limits.memory(), file))?;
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
    if is_named_pipe(&path) {
        write_to_pipe(vm, &path, &text)?;
        return Ok(Value::Nil);
    }
    let mut file = open_to_write(vm, &path, append)?;
    on_path("write", &path, file.write_all(text.as_bytes()))?;
    Ok(Value::Nil)
}

/// Writes a whole file or nothing, as [`source::write_whole`] does, for a script.
pub fn write_whole(vm: &mut Vm, path: &Path, text: &str) -> Outcome<()> {
    vm.output.flush()?;
    // Standard output has its own way to wait, and to take a reader that has seen enough.
    if is_named_pipe(path) && !is_standard_stream(path) {
        return write_to_pipe(vm, path, text);
    }
    port::make_room(vm);
    Ok(source::write_whole(path, text)?)
}

fn write_to_pipe(vm: &mut Vm, path: &Path, text: &str) -> Outcome<()> {
    let port = port::open_named(vm, path, Direction::Write)?;
    let written = port.write(vm, text.as_bytes());
    port.close();
    written
}

fn open_to_write(vm: &mut Vm, path: &Path, append: bool) -> Result<fs::File, Error> {
    let mut options = OpenOptions::new();
    options
        .create(true)
        .write(true)
        .append(append)
        .truncate(!append);
    on_path("write", path, with_room(vm, || options.open(path)))
}

fn size(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = path(vm, operands[0])?;
    let facts = on_path("read", &path, path.metadata())?;
    Ok(Value::Integer(facts.len() as i64))
}

pub fn list(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = path(vm, operands[0])?;
    let mut names = Vec::new();
    for entry in on_path("list", &path, with_room(vm, || fs::read_dir(&path)))? {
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
    if writes && is_named_pipe(&path) {
        return Ok(port::open_named(vm, &path, Direction::Write)?.file(vm));
    }
    if !writes && may_keep_waiting(&path) {
        return Ok(port::open_named(vm, &path, Direction::Read)?.file(vm));
    }
    let end = if writes {
        End::Writer(open_to_write(vm, &path, mode.contains('a'))?)
    } else {
        let file = on_path("read", &path, with_room(vm, || Growing::open(&path)))?;
        vm.heap.charge(file.bytes_held());
        End::Reader(Box::new(file))
    };
    Ok(wrap(vm, &name, end))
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

/// Runs `work` on a plain file that is open to read. It is given the most bytes that it may keep.
fn with_reader<T>(
    vm: &mut Vm,
    file: Value,
    work: impl FnOnce(&mut Growing, usize) -> io::Result<T>,
) -> Outcome<T> {
    with_end(vm, file, "read", |vm, end| match end {
        End::Reader(reader) => Some(work(reader, vm.limits.memory())),
        _ => None,
    })
}

fn text_of(vm: &mut Vm, bytes: &[u8]) -> Result<String, Error> {
    vm.check_memory(bytes.len())?;
    Ok(decode_bytes(bytes))
}

fn ended(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    if let Some(port) = port::of(vm, file) {
        return Ok(port.has_ended(vm)?.into());
    }
    let has_ended = with_end(vm, file, "read", |_, end| {
        Some(match end {
            End::Reader(reader) => reader.has_ended(),
            End::Closed => Ok(true),
            End::Writer(_) | End::Output | End::Errors => Ok(false),
        })
    })?;
    Ok(has_ended.into())
}

pub fn read(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    let bytes = match port::of(vm, file) {
        Some(port) => port.read(vm)?,
        None => with_reader(vm, file, |reader, most| {
            reader.read_up_to(most.saturating_add(1))
        })?,
    };
    let text = text_of(vm, &bytes)?;
    Ok(vm.heap.string(text))
}

/// The text of the next `count` bytes, or of all that are left.
pub fn read_up_to(vm: &mut Vm, file: Value, count: usize) -> Outcome<Value> {
    let bytes = match port::of(vm, file) {
        Some(port) => port.read_up_to(vm, count)?,
        None => with_reader(vm, file, |reader, _| reader.read_up_to(count))?,
    };
    let text = text_of(vm, &bytes)?;
    Ok(vm.heap.string(text))
}

pub fn read_line(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    next_line(vm, file, true)
}

/// Unless it `follows`, a plain file ends where it did when that was last looked at.
fn next_line(vm: &mut Vm, file: Value, follows: bool) -> Outcome<Value> {
    let bytes = match port::of(vm, file) {
        Some(port) => port.read_line(vm)?,
        None => with_reader(vm, file, |reader, most| reader.read_line(most, follows))?,
    };
    let line = text_of(vm, &bytes)?;
    Ok(line.lines().next().map(|line| vm.heap.string(line)).into())
}

/// PROC may add to the file, which must not keep this going for ever.
fn each(vm: &mut Vm, file: Value, operands: &[Value]) -> Outcome<Value> {
    let proc = vm.callable(operands[0])?;
    if port::of(vm, file).is_none() {
        with_reader(vm, file, |reader, _| reader.look_for_more())?;
    }
    while let line @ Value::String(_) = next_line(vm, file, false)? {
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
    let is_output = with_end(vm, file, "write", |vm, end| {
        if let End::Writer(_) | End::Errors = end {
            // It must not get ahead of what was printed before. A failure there comes up again.
            let _ = vm.output.flush();
        }
        match end {
            End::Output => Some(Ok(true)),
            End::Errors => Some(standard::write_errors(text.as_bytes()).map(|()| false)),
            End::Writer(writer) => Some(writer.write_all(text.as_bytes()).map(|()| false)),
            End::Reader(_) | End::Closed => None,
        }
    });
    if is_output.is_err() {
        vm.notice_interrupt()?;
    }
    if is_output? {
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
