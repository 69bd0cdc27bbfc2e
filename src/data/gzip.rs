//! A gzip stream, unpacked as it is read.

use std::io::{self, ErrorKind, Read};

use flate2::read::MultiGzDecoder;

use crate::limits;

pub const MAGIC: &[u8] = b"\x1f\x8b";

/// This reader fails once the stream has grown past the limits.
pub struct Unpacked {
    decoder: MultiGzDecoder<Counted>,
    bytes: u64,
}

/// This reader counts the packed bytes.
struct Counted {
    input: Box<dyn Read + Send>,
    bytes: u64,
}

impl Unpacked {
    pub fn new(input: Box<dyn Read + Send>) -> Self {
        Self {
            decoder: MultiGzDecoder::new(Counted { input, bytes: 0 }),
            bytes: 0,
        }
    }
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.bytes += count as u64;
        Ok(count)
    }
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let refuse = |cause: String| io::Error::new(ErrorKind::InvalidData, cause);
        let count = (self.decoder.read(buffer)).map_err(|error| {
            refuse(format!("its gzip stream is damaged or cut short ({error})"))
        })?;
        self.bytes += count as u64;
        let (factor, packed) = (limits::GZIP_FACTOR, self.decoder.get_ref().bytes);
        if self.bytes > limits::ANY_GZIP_BYTES.max(factor * packed) {
            return Err(refuse(format!(
                "unpacked, it is past the limit of {factor} times its size"
            )));
        }
        Ok(count)
    }
}
