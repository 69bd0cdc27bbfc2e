//! Machine code in executable memory, and the one call into it.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Range;

use memmap2::{Mmap, MmapMut};

use super::target::{InstructionSet, Target};
use super::translator::{Part, Translator};
use super::x86::{Assembler, Extents};
use super::{order, registers};
use crate::formula::kernels::{LANES, Lane};

/// A tape with more operations or rows than this is interpreted. Its code would outgrow the caches,
/// and take more than a moment to write.
const LARGEST_TAPE: usize = 1_000_000;

/// A block takes pointers to the rows, the fixed rows, the scalars, the constants and the spills.
#[cfg(target_arch = "x86_64")]
type Function = unsafe extern "sysv64" fn(*mut f64, *const f64, *const f64, *const f64, *mut f64);
#[cfg(not(target_arch = "x86_64"))]
type Function = unsafe extern "C" fn(*mut f64, *const f64, *const f64, *const f64, *mut f64);

thread_local! {
    /// All code on a thread spills here, so that this memory stays in the first cache.
    static SPILLS: RefCell<Vec<Lane>> = const { RefCell::new(Vec::new()) };
}

/// A row consists of one `f64` for each of its runs, and nothing else.
pub trait Row {}
impl Row for f64 {}
impl Row for Lane {}

/// This code does the work of one tape, on a memory with rows of the type `R`.
#[derive(Debug)]
pub struct Code<R> {
    pieces: Vec<Piece>,
    /// The constants come first, and then the functions.
    mapping: Mmap,
    extents: Extents,
    target: Target,
    row: PhantomData<R>,
}

/// A piece is the function at an offset of the mapping, or some instructions of the tape.
#[derive(Debug)]
enum Piece {
    Function(usize),
    Interpreted(Range<usize>),
}

impl<R: Row> Code<R> {
    /// Writes the code of a tape of that `size`, which `translate` goes through. The rows that are
    /// marked as outputs get their values, and the others may get any.
    ///
    /// There is no code if the tape is too large, or if the system refuses executable memory.
    pub fn new(
        set: InstructionSet,
        size: usize,
        is_output: Vec<bool>,
        translate: impl FnOnce(&mut Translator),
    ) -> Option<Self> {
        if size.max(is_output.len()) > LARGEST_TAPE || !InstructionSet::available().contains(&set) {
            return None;
        }
        let mut translator = Translator::new(is_output.len());
        translate(&mut translator);
        let (parts, constants) = translator.finish(is_output);

        let runs = size_of::<R>() / size_of::<f64>();
        let target = Target { set, runs };
        let mut assembler = Assembler::new(target);
        for constant in constants {
            for _ in 0..target.copies_of_constant() {
                assembler.bytes.extend(constant.to_le_bytes());
            }
        }
        let mut pieces = Vec::new();
        for part in parts {
            match part {
                Part::Interpreted { instructions, .. } => {
                    pieces.push(Piece::Interpreted(instructions))
                }
                Part::Block(block) => {
                    pieces.push(Piece::Function(assembler.begin()));
                    registers::assemble(&block, &order::steps(&block), &mut assembler);
                    assembler.end();
                }
            }
        }

        let mut mapping = MmapMut::map_anon(assembler.bytes.len()).ok()?;
        mapping.copy_from_slice(&assembler.bytes);
        Some(Self {
            pieces,
            mapping: mapping.make_exec().ok()?,
            extents: assembler.extents,
            target,
            row: PhantomData,
        })
    }

    /// Runs the tape once. The instructions that have no code go to `interpret`.
    #[inline]
    pub fn run(
        &self,
        rows: &mut [R],
        fixed: &[R],
        scalars: &[f64],
        mut interpret: impl FnMut(Range<usize>, &mut [R]),
    ) {
        let (extents, width) = (self.extents, self.target.width());
        assert!(extents.rows <= rows.len() && extents.fixed <= fixed.len());
        assert!(extents.scalars <= scalars.len());
        SPILLS.with_borrow_mut(|spills| {
            let lanes = (extents.spills * width).div_ceil(LANES);
            if spills.len() < lanes {
                spills.resize(lanes, Lane::ZERO);
            }
            for piece in &self.pieces {
                let offset = match piece {
                    Piece::Function(offset) => *offset,
                    Piece::Interpreted(instructions) => {
                        interpret(instructions.clone(), rows);
                        continue;
                    }
                };
                let mut run = 0;
                while run < self.target.runs {
                    // SAFETY: The assembler has begun a function of this type at the offset, in an
                    // instruction set that the processor has. The function has no jumps, changes
                    // only registers that a caller saves, and reaches only its own constants and
                    // `width` runs of the places within `extents`, which were checked above.
                    unsafe {
                        let function: Function =
                            std::mem::transmute(self.mapping.as_ptr().add(offset));
                        function(
                            rows.as_mut_ptr().cast::<f64>().wrapping_add(run),
                            fixed.as_ptr().cast::<f64>().wrapping_add(run),
                            scalars.as_ptr(),
                            self.mapping.as_ptr().cast(),
                            spills.as_mut_ptr().cast(),
                        );
                    }
                    run += width;
                }
            }
        });
    }
}
