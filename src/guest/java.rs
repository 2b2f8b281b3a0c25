//! Hecl and HAL were written in Java, and print doubles as it does.

use compact_str::{CompactString, format_compact};

/// The fewest digits that identify the number, always with a fraction: `6.0`, `1.25E-4`, `1.0E7`.
pub fn double_text(number: f64) -> CompactString {
    if number.is_infinite() {
        let text = if number > 0.0 {
            "Infinity"
        } else {
            "-Infinity"
        };
        return text.into();
    }
    if number.is_nan() || number == 0.0 || (1e-3..1e7).contains(&number.abs()) {
        return format_compact!("{number:?}");
    }
    let text = format_compact!("{number:E}");
    if text.contains('.') {
        text
    } else {
        text.replace('E', ".0E").into()
    }
}
