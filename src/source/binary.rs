//! Numbers and texts as bytes, for stored and sent formats.
//!
//! A number is seven bits a byte, lowest first. A list or a text starts with its length.

use super::{Error, Kind};

#[derive(Default)]
pub struct Encoder(pub Vec<u8>);

/// What is left of bytes that may be damaged.
pub struct Decoder<'a>(pub &'a [u8]);

pub fn refusal(reason: &str) -> Error {
    Error::new(Kind::Io, format!("cannot read these bytes: {reason}"))
}

pub fn damaged() -> Error {
    refusal("they are damaged")
}

pub fn require(holds: bool) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(damaged()) }
}

impl Encoder {
    #[inline]
    pub fn tag(&mut self, tag: u8) {
        self.0.push(tag);
    }

    #[inline]
    pub fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    #[inline]
    pub fn count(&mut self, count: usize) {
        self.number(count as u64);
    }

    /// The sign goes last, so that -1 is as short as 1.
    #[inline]
    pub fn integer(&mut self, integer: i64) {
        self.number(((integer << 1) ^ (integer >> 63)) as u64);
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.count(bytes.len());
        self.0.extend(bytes);
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    #[inline]
    pub fn texts<'a>(&mut self, texts: impl ExactSizeIterator<Item = &'a str>) {
        self.count(texts.len());
        for text in texts {
            self.text(text);
        }
    }
}

impl<'a> Decoder<'a> {
    #[inline]
    pub fn array<const SIZE: usize>(&mut self) -> Result<[u8; SIZE], Error> {
        let (&array, rest) = self.0.split_first_chunk().ok_or_else(damaged)?;
        self.0 = rest;
        Ok(array)
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8, Error> {
        self.array().map(u8::from_le_bytes)
    }

    #[inline]
    pub fn number(&mut self) -> Result<u64, Error> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(damaged())
    }

    /// Small enough to be added to without overflow.
    #[inline]
    pub fn count(&mut self) -> Result<usize, Error> {
        let count = u32::try_from(self.number()?).map_err(|_| damaged())?;
        Ok(count as usize)
    }

    #[inline]
    pub fn integer(&mut self) -> Result<i64, Error> {
        let number = self.number()?;
        Ok((number >> 1) as i64 ^ -((number & 1) as i64))
    }

    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8], Error> {
        let length = self.count()?;
        let (bytes, rest) = self.0.split_at_checked(length).ok_or_else(damaged)?;
        self.0 = rest;
        Ok(bytes)
    }

    #[inline]
    pub fn text(&mut self) -> Result<&'a str, Error> {
        str::from_utf8(self.bytes()?).map_err(|_| damaged())
    }
}
