//! The form of Unicode in which a text file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Finds the form of Unicode that a file starting so would have, and the length of its byte-order
/// mark.
pub fn unicode_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    if let Some(marked) = Encoding::for_bom(bytes) {
        return marked;
    }
    // UTF-16 gives each ASCII character a zero byte.
    let has_zeros_from = |start: usize| {
        let zeros = bytes
            .iter()
            .skip(start)
            .step_by(2)
            .filter(|&&byte| byte == 0);
        zeros.count() > bytes.len() / 4
    };
    if has_zeros_from(1) {
        (UTF_16LE, 0)
    } else if has_zeros_from(0) {
        (UTF_16BE, 0)
    } else {
        (UTF_8, 0)
    }
}
