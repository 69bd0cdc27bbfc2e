//! The processor that code is written for.

use std::sync::LazyLock;

/// This variable of the environment may be `off`, or `avx2` to do without AVX-512.
const SETTING: &str = "LCKF_MACHINE_CODE";

/// Machine code is written in one of these. Both include fused multiply-adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InstructionSet {
    Avx2,
    Avx512,
}

impl InstructionSet {
    /// Lists those that this processor has, with the best one last.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let (has_avx2, has_avx512) = {
            let level = fearless_simd::Level::new();
            (level.as_avx2().is_some(), level.as_avx512().is_some())
        };
        #[cfg(not(target_arch = "x86_64"))]
        let (has_avx2, has_avx512) = (false, false);
        let sets = [
            has_avx2.then_some(Self::Avx2),
            has_avx512.then_some(Self::Avx512),
        ];
        sets.into_iter().flatten().collect()
    }

    /// Returns the best one that the processor has and the environment allows.
    pub fn chosen() -> Option<Self> {
        static CHOSEN: LazyLock<Option<InstructionSet>> = LazyLock::new(|| {
            let available = InstructionSet::available();
            match std::env::var(SETTING).as_deref() {
                Ok("off") => None,
                Ok("avx2") => available.first().copied(),
                _ => available.last().copied(),
            }
        });
        *CHOSEN
    }
}

/// A target says how many registers there are, and how many runs each of them holds.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub set: InstructionSet,
    /// A row of the memory holds so many runs.
    pub runs: usize,
}

impl Target {
    pub fn registers(self) -> usize {
        match self.set {
            InstructionSet::Avx2 => 16,
            InstructionSet::Avx512 => 32,
        }
    }

    /// Counts the runs in one register.
    pub fn width(self) -> usize {
        match self.set {
            _ if self.is_scalar() => 1,
            InstructionSet::Avx2 => 4,
            InstructionSet::Avx512 => 8,
        }
    }

    pub fn is_scalar(self) -> bool {
        self.runs == 1
    }

    /// Says how often each constant is stored. AVX2 cannot spread an operand as it reads it.
    pub fn copies_of_constant(self) -> usize {
        match self.set {
            InstructionSet::Avx2 => self.width(),
            InstructionSet::Avx512 => 1,
        }
    }
}
