//! The `file.` commands, which ask about paths and change folders, and `open`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::dialect::{Commands, Dialect};
use super::lists::texts;
use crate::heretcl::Form;
use crate::library::file::{self, on_path};
use crate::object::Value;
use crate::system::file::{may_read, may_write};
use crate::vm::{Native, Outcome, Vm};

macro_rules! test {
    ($name:literal, $holds:expr, $help:literal) => {
        Native::new(
            $name,
            &["PATH"],
            |vm, _, it| Ok(D::truth($holds(&path::<D>(vm, it[0])?))),
            $help,
        )
    };
}

impl<D: Dialect> Commands<D> {
    pub const FILES: &[Native] = &[
        Native::new(
            "open",
            &["PATH", "?MODE?"],
            open::<D>,
            "A File that reads PATH; with the MODE `w` it writes, and with `a` it appends.",
        ),
        test!(
            "file.exists",
            Path::exists,
            "Whether there is a file or folder there."
        ),
        test!(
            "file.isdirectory",
            Path::is_dir,
            "Whether there is a folder there."
        ),
        test!(
            "file.isabsolute",
            Path::is_absolute,
            "Whether PATH starts at the root."
        ),
        test!("file.readable", may_read, "Whether it may be read."),
        test!("file.writable", may_write, "Whether it may be written."),
        test!(
            "file.hidden",
            |path| name(path).starts_with('.'),
            "Whether its name starts with a point."
        ),
        test!(
            "file.delete",
            |path| fs::remove_file(path)
                .or_else(|_| fs::remove_dir(path))
                .is_ok(),
            "Removes a file or an empty folder, and answers whether it could."
        ),
        Native::new(
            "file.size",
            &["PATH"],
            |vm, _, it| {
                let facts = path::<D>(vm, it[0])?.metadata();
                Ok(Value::Integer(facts.map_or(0, |facts| facts.len() as i64)))
            },
            "How many bytes a file has; 0 if there is none.",
        ),
        Native::new(
            "file.mtime",
            &["PATH"],
            modified::<D>,
            "When it was last changed, in milliseconds since 1970.",
        ),
        Native::new(
            "file.name",
            &["PATH"],
            |vm, _, it| D::text(vm, it[0]).map(|path| vm.heap.string(name(Path::new(&path)))),
            "The last part of PATH.",
        ),
        Native::new(
            "file.list",
            &["PATH"],
            |vm, _, it| D::as_text(vm, it[0]).and_then(|path| file::list(vm, Value::Nil, &[path])),
            "The names in a folder, sorted.",
        ),
        Native::new(
            "file.mkdir",
            &["PATH"],
            make_folder::<D>,
            "Makes one folder if it can, and answers PATH.",
        ),
        Native::new(
            "file.absolutepath",
            &["PATH"],
            |vm, _, it| absolute::<D>(vm, it[0]).map(|path| spelled(vm, &path)),
            "PATH, from the root.",
        ),
        Native::new(
            "file.canonicalpath",
            &["PATH"],
            |vm, _, it| absolute::<D>(vm, it[0]).map(|path| spelled(vm, &canonical(&path))),
            "PATH, from the root, with no links and no `..` in it.",
        ),
        Native::new(
            "file.rename",
            &["PATH", "NEW"],
            rename::<D>,
            "Moves a file or folder, and answers NEW.",
        ),
        Native::new(
            "file.split",
            &["PATH"],
            split::<D>,
            "The parts of PATH; the root is `/`.",
        ),
        Native::new(
            "file.join",
            &["LIST"],
            join::<D>,
            "The path that has these parts.",
        ),
        Native::new(
            "file.getcwd",
            &[],
            |vm, _, _| working_folder(vm).map(|path| spelled(vm, &path)),
            "The working folder.",
        ),
        Native::new(
            "file.cd",
            &["PATH"],
            change_folder::<D>,
            "Makes PATH the working folder.",
        )
        .quiet(),
    ];
}

pub static FORMS: &[Form] = &[Form::new(
    "file.current",
    &[],
    |vm, _, stream| {
        stream.end(vm)?;
        let path = stream
            .line
            .and_then(|line| line.span.source.path.as_deref());
        Ok(path.map(|path| spelled(vm, path)).into())
    },
    "The path of the file that this line is in, or nil.",
)];

pub fn path<D: Dialect>(vm: &mut Vm, value: Value) -> Outcome<PathBuf> {
    vm.check_outside("files")?;
    Ok(D::text(vm, value)?.as_str().into())
}

pub fn spelled(vm: &mut Vm, path: &Path) -> Value {
    vm.heap.string(path.to_string_lossy())
}

fn name(path: &Path) -> String {
    path.to_string_lossy()
        .rsplit('/')
        .find(|part| !part.is_empty())
        .unwrap_or_default()
        .to_owned()
}

fn open<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mode = match operands.get(1) {
        Some(&mode) => D::text(vm, mode)?,
        None => "".into(),
    };
    let path = D::as_text(vm, operands[0])?;
    file::open_file(vm, path, &mode)
}

fn modified<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let time = path::<D>(vm, operands[0])?
        .metadata()
        .and_then(|facts| facts.modified())
        .ok();
    let since = time
        .and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok())
        .unwrap_or_default();
    Ok(Value::Integer(since.as_millis() as i64))
}

fn make_folder<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    // Scripts make a folder without asking whether it is there, and test for it afterwards.
    let _ = fs::create_dir(path::<D>(vm, operands[0])?);
    Ok(operands[0])
}

fn working_folder(vm: &mut Vm) -> Outcome<PathBuf> {
    vm.check_outside("files")?;
    let folder = std::env::current_dir();
    Ok(on_path("find", Path::new("the working folder"), folder)?)
}

fn absolute<D: Dialect>(vm: &mut Vm, value: Value) -> Outcome<PathBuf> {
    let whole = working_folder(vm)?.join(path::<D>(vm, value)?);
    // Going through the components drops each `.` and doubled `/`.
    Ok(whole.components().collect())
}

/// Resolves as much of the path as exists.
fn canonical(path: &Path) -> PathBuf {
    let mut so_far = PathBuf::new();
    for part in path {
        if part == ".." {
            so_far.pop();
        } else {
            so_far.push(part);
        }
        if let Ok(resolved) = so_far.canonicalize() {
            so_far = resolved;
        }
    }
    so_far
}

fn rename<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let old = path::<D>(vm, operands[0])?;
    let new = path::<D>(vm, operands[1])?;
    on_path("rename", &old, fs::rename(&old, new))?;
    Ok(operands[1])
}

fn split<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = D::text(vm, operands[0])?;
    let mut parts: Vec<&str> = path.split('/').filter(|part| !part.is_empty()).collect();
    if path.starts_with('/') {
        parts.insert(0, "/");
    }
    Ok(vm.heap.strings(parts))
}

fn join<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut path = String::new();
    for part in texts::<D>(vm, operands[0])? {
        if path.is_empty() {
            path.push_str(&part);
        } else {
            if !path.ends_with('/') {
                path.push('/');
            }
            path.push_str(part.trim_start_matches('/'));
        }
    }
    Ok(vm.heap.string(path))
}

fn change_folder<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = path::<D>(vm, operands[0])?;
    vm.only_at_top(|| "change the working folder, which all machines share".to_owned())?;
    on_path("enter", &path, std::env::set_current_dir(&path))?;
    Ok(D::nothing())
}
