//! Reading the next message. lsp-server would make room for any length that a header claims.

use std::io::{self, BufRead, Read};

use lsp_server::Message;

const LONGEST_HEADER: u64 = 4096;
const LONGEST_MESSAGE: u64 = 64 << 20;

/// None at the end of the input. The inner error is for a message that the next one can follow.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<io::Result<Message>>> {
    let mut length = None;
    loop {
        let mut line = String::new();
        if input.take(LONGEST_HEADER).read_line(&mut line)? == 0 {
            return Ok(None);
        }
        match line.trim().split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => {
                length = value.trim().parse().ok()
            }
            Some(_) => {}
            None => break,
        }
    }
    let length: u64 = length.ok_or_else(|| io::Error::other("a message has no Content-Length"))?;
    let mut body = input.take(length);
    if length > LONGEST_MESSAGE {
        io::copy(&mut body, &mut io::sink())?;
        return Ok(Some(Err(io::Error::other("it is longer than 64 MB"))));
    }
    let header = format!("Content-Length: {length}\r\n\r\n");
    Ok(Message::read(&mut header.as_bytes().chain(body)).transpose())
}
