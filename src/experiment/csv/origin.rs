//! Where a table's bytes come from, and how they become UTF-8.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::PathBuf;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::library::file::{may_keep_waiting, on_path};
use crate::library::port;
use crate::source::{Error, Kind, evident_encoding};
use crate::system::file::read_just_past;
use crate::vm::{Outcome, Vm};

/// How other kinds of file start.
const NOT_TEXT: [(&[u8], &str); 4] = [
    (b"PK\x03\x04", "a workbook or an archive"),
    (b"\xd0\xcf\x11\xe0", "a workbook"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"\xff\xfe\0\0", "in UTF-32"),
];

pub struct Origin {
    path: PathBuf,
    /// What cannot be read twice, such as a pipe, is kept.
    kept: Option<Arc<[u8]>>,
    /// None if nothing shows it, so that it may be UTF-8 or Windows-1252.
    pub encoding: Option<&'static Encoding>,
}

pub fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let name = name.to_lowercase();
    Encoding::for_label_no_replacement(match name.as_str() {
        "macroman" | "mac-roman" | "mac_roman" => b"macintosh",
        "latin-1" => b"latin1",
        _ => name.as_bytes(),
    })
}

impl Origin {
    pub fn of_text(text: String) -> Origin {
        Origin {
            path: "the text".into(),
            kept: Some(text.into_bytes().into()),
            encoding: Some(UTF_8),
        }
    }

    pub fn of_file(
        vm: &mut Vm,
        path: PathBuf,
        encoding: Option<&'static Encoding>,
    ) -> Outcome<Origin> {
        let mut origin = Origin {
            path,
            kept: None,
            encoding,
        };
        if may_keep_waiting(&origin.path) {
            origin.kept = Some(port::read_named(vm, &origin.path)?.into());
        } else if !origin.path.is_file() {
            let bytes = origin.failing(read_just_past(vm.limits.memory(), origin.bytes()?))?;
            vm.check_memory(bytes.len())?;
            origin.kept = Some(bytes.into());
        }
        let start = origin.failing(read_just_past(255, origin.bytes()?))?;
        if let Some((_, what)) = NOT_TEXT.iter().find(|it| start.starts_with(it.0)) {
            let error = Error::new(Kind::Syntax, format!("{} is {what}", origin.path.display()));
            return Err(error.help("save it as CSV, in UTF-8".to_owned()).into());
        }
        origin.encoding = encoding.or(evident_encoding(&start));
        Ok(origin)
    }

    pub fn failing<T>(&self, result: io::Result<T>) -> Result<T, Error> {
        on_path("read", &self.path, result)
    }

    /// Something in the text that cannot be read, or could be read in two ways.
    pub fn flaw(&self, line: usize, what: &str, help: &str) -> Error {
        Error::new(Kind::Syntax, format!("{}: {what}", self.place(line))).help(help.to_owned())
    }

    pub fn place(&self, line: usize) -> String {
        format!("line {line} of {}", self.path.display())
    }

    fn bytes(&self) -> Result<Box<dyn Read>, Error> {
        Ok(match &self.kept {
            Some(bytes) => Box::new(Cursor::new(bytes.clone())),
            None => Box::new(self.failing(File::open(&self.path))?),
        })
    }

    /// From the start, with no byte-order mark. Stray bytes in UTF-8 are still there.
    pub fn text(&self) -> Result<impl BufRead + use<>, Error> {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(self.encoding.filter(|&it| it != UTF_8))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(self.bytes()?);
        Ok(BufReader::with_capacity(64 << 10, decoded))
    }
}
