//! A Float's decimal digits, rounded as Java's formats round them.

/// A number that is not negative: `0.digits` times ten to the `point`.
pub struct Decimal {
    digits: Vec<u8>,
    pub point: isize,
}

impl Decimal {
    /// The shortest digits that read back as the size of this finite number. Java rounds these.
    pub fn of(number: f64) -> Decimal {
        let text = format!("{:e}", number.abs());
        let (mantissa, exponent) = text
            .split_once('e')
            .expect("internal error: a finite number has an exponent");
        let exponent: isize = exponent
            .parse()
            .expect("internal error: an exponent is an integer");
        Decimal {
            digits: mantissa.bytes().filter(u8::is_ascii_digit).collect(),
            point: exponent + 1,
        }
    }

    /// With only its first `kept` digits; a half goes up.
    pub fn rounded(mut self, kept: isize) -> Decimal {
        let goes_up = self.digit(kept) >= '5';
        self.digits.truncate(kept.max(0) as usize);
        if goes_up {
            while self.digits.pop_if(|digit| *digit == b'9').is_some() {}
            match self.digits.last_mut() {
                Some(last) => *last += 1,
                None => {
                    self.digits = vec![b'1'];
                    self.point += 1;
                }
            }
        }
        self
    }

    fn digit(&self, place: isize) -> char {
        usize::try_from(place)
            .ok()
            .and_then(|place| self.digits.get(place))
            .map_or('0', |&digit| digit.into())
    }

    pub fn plain(&self, decimals: isize) -> String {
        let digits = |places: std::ops::Range<isize>| places.map(|place| self.digit(place));
        let mut text: String = digits((self.point - 1).min(0)..self.point).collect();
        if decimals > 0 {
            text.push('.');
        }
        text.extend(digits(self.point..self.point + decimals));
        text
    }

    /// As `%e` shows it.
    pub fn scientific(self, decimals: isize) -> String {
        let exponent = self.point - 1;
        let mantissa = Decimal { point: 1, ..self }.plain(decimals);
        format!("{mantissa}e{exponent:+03}")
    }
}
