//! What the results depend on beside the plan: the version of lckf, and the machine's functions.

use std::hint::black_box;

use serde::{Deserialize, Serialize};

/// Libraries differ in about one value of a thousand, so it takes this many to tell them apart.
const SAMPLES: u32 = 4096;

/// Checkpoints and shards record the build that wrote them. Those from before that have none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Build {
    pub version: String,
    /// This sums values of the system's `exp`, `sin` and the like, whose last digits vary.
    pub math_checksum: u32,
}

impl Build {
    pub fn current() -> Self {
        let mut checksum = crc32fast::Hasher::new();
        for sample in 1..=SAMPLES {
            let x = black_box(f64::from(sample) / 601.0);
            for value in [x.exp(), x.ln(), x.sin(), x.cos(), x.atan(), x.powf(x)] {
                checksum.update(&value.to_le_bytes());
            }
        }
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            math_checksum: checksum.finalize(),
        }
    }

    pub fn is_this_version(&self) -> bool {
        self.version == env!("CARGO_PKG_VERSION")
    }
}
