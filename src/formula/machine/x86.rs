//! The bytes of the few x86-64 instructions that a block needs.
//!
//! AVX2 has the VEX prefix and AVX-512 the EVEX prefix. See the Intel Software Developer's Manual,
//! volume 2, sections 2.3 and 2.7.

use super::block::{Comparison, Operation, Place, Signs};
use super::target::{InstructionSet, Target};

/// This is the number of a vector register.
pub type Register = u8;

/// The last operand of an instruction may be in memory.
#[derive(Clone, Copy)]
pub enum Source {
    Register(Register),
    Memory(Place),
}

/// A multiply-add leaves its result in the register of this operand.
#[derive(Clone, Copy)]
pub enum Overwritten {
    /// The other factor is the source, and the register is the addend.
    FactorOfSource = 0x98,
    /// The other factor is the register, and the source is the addend.
    FactorOfRegister = 0xA8,
    Addend = 0xB8,
}

/// The code reaches so many places of each kind.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extents {
    pub rows: usize,
    pub fixed: usize,
    pub scalars: usize,
    pub spills: usize,
}

/// An opcode has a prefix and a map, both as VEX and EVEX number them.
#[derive(Clone, Copy, PartialEq)]
struct Opcode {
    prefix: u8,
    map: u8,
    byte: u8,
    /// VEX sets its bit W. EVEX sets it for all instructions on `f64`.
    is_wide: bool,
    /// EVEX takes the mask in this register, unless it is 0.
    mask: u8,
}

const PACKED: u8 = 1;
const OF_MASKS: u8 = 2;
const SCALAR: u8 = 3;

const fn opcode(prefix: u8, map: u8, byte: u8) -> Opcode {
    Opcode {
        prefix,
        map,
        byte,
        is_wide: false,
        mask: 0,
    }
}

/// AVX-512 compares into a mask register and blends by one. This one serves for a moment each time.
const MASK: u8 = 1;
const VMOVAPD: Opcode = opcode(PACKED, 1, 0x28);
const VANDPD: Opcode = opcode(PACKED, 1, 0x54);
const VBROADCASTSD: Opcode = opcode(PACKED, 2, 0x19);
const VBLENDVPD: Opcode = opcode(PACKED, 3, 0x4B);
const VBLENDMPD: Opcode = Opcode {
    mask: MASK,
    ..opcode(PACKED, 2, 0x65)
};
const VPMOVM2Q: Opcode = opcode(OF_MASKS, 2, 0x38);
const VPMOVQ2M: Opcode = opcode(OF_MASKS, 2, 0x39);
const VROUNDPD: Opcode = opcode(PACKED, 3, 0x09);
const VROUNDSD: Opcode = opcode(PACKED, 3, 0x0B);
const ROUND_DOWN: u8 = 9;

/// These have a packed and a scalar form, which differ only in the prefix.
const LOAD: u8 = 0x10;
const STORE: u8 = 0x11;
const SQRT: u8 = 0x51;
const ADD: u8 = 0x58;
const MULTIPLY: u8 = 0x59;
const SUBTRACT: u8 = 0x5C;
const DIVIDE: u8 = 0x5E;
const COMPARE: u8 = 0xC2;

/// An instruction with fewer than three operands has this in the field of the second.
const UNUSED: Register = 0;

/// These general registers point to the places. The first four are arguments of the function.
const ROWS: u8 = 7;
const FIXED: u8 = 6;
const SCALARS: u8 = 2;
const CONSTANTS: u8 = 1;
const SPILLS: u8 = 0;

/// An assembler writes one function for each block.
pub struct Assembler {
    pub target: Target,
    pub bytes: Vec<u8>,
    pub extents: Extents,
}

impl Assembler {
    pub fn new(target: Target) -> Self {
        Self {
            target,
            bytes: Vec::new(),
            extents: Extents::default(),
        }
    }

    /// Starts a function, and returns its offset.
    pub fn begin(&mut self) -> usize {
        let offset = self.bytes.len();
        // This is `lea rax, [r8 + bias]`, where the fifth argument is in r8.
        self.bytes.extend([0x49, 0x8D, 0x80]);
        self.bytes.extend(self.spill_bias().to_le_bytes());
        offset
    }

    /// Ends a function with `vzeroupper` and `ret`.
    pub fn end(&mut self) {
        self.bytes.extend([0xC5, 0xF8, 0x77, 0xC3]);
    }

    /// Tells whether an operation can take its last operand straight from this place.
    pub fn can_read(&self, operation: Operation, place: Place) -> bool {
        if self.target.is_scalar() {
            // These have no scalar form, and would read past the number.
            return !matches!(operation, Operation::And | Operation::Blend);
        }
        self.is_evex() || !self.is_spread(place)
    }

    pub fn copy(&mut self, result: Register, source: Source) {
        let opcode = match source {
            Source::Register(_) => VMOVAPD,
            Source::Memory(place) if self.is_spread(place) => VBROADCASTSD,
            Source::Memory(_) => self.arithmetic(LOAD),
        };
        self.encode(opcode, result, UNUSED, source);
    }

    pub fn store(&mut self, place: Place, register: Register) {
        self.encode(
            self.arithmetic(STORE),
            register,
            UNUSED,
            Source::Memory(place),
        );
    }

    pub fn unary(&mut self, operation: Operation, result: Register, a: Register) {
        // A scalar form fills the rest of its result from a second operand.
        let (rest, round) = if self.target.is_scalar() {
            (a, VROUNDSD)
        } else {
            (UNUSED, VROUNDPD)
        };
        if operation == Operation::Sqrt {
            self.encode(self.arithmetic(SQRT), result, rest, Source::Register(a));
        } else {
            self.encode(round, result, rest, Source::Register(a));
            self.bytes.push(ROUND_DOWN);
        }
    }

    pub fn binary(&mut self, operation: Operation, result: Register, a: Register, b: Source) {
        let opcode = match operation {
            Operation::Add => self.arithmetic(ADD),
            Operation::Subtract => self.arithmetic(SUBTRACT),
            Operation::Multiply => self.arithmetic(MULTIPLY),
            Operation::Divide => self.arithmetic(DIVIDE),
            Operation::And => VANDPD,
            Operation::Compare(comparison) => return self.compare(comparison, result, a, b),
            _ => unreachable!("the operation has not two operands"),
        };
        self.encode(opcode, result, a, b);
    }

    fn compare(&mut self, comparison: Comparison, result: Register, a: Register, b: Source) {
        let first = if self.is_evex() { MASK } else { result };
        self.encode(self.arithmetic(COMPARE), first, a, b);
        self.bytes.push(match comparison {
            Comparison::Equal => 0,
            Comparison::Less => 1,
            Comparison::Unequal => 4,
        });
        if self.is_evex() {
            self.encode(VPMOVM2Q, result, UNUSED, Source::Register(MASK));
        }
    }

    pub fn blend(&mut self, result: Register, no: Register, yes: Source, mask: Register) {
        if self.is_evex() {
            self.encode(VPMOVQ2M, MASK, UNUSED, Source::Register(mask));
            self.encode(VBLENDMPD, result, no, yes);
        } else {
            self.encode(VBLENDVPD, result, no, yes);
            self.bytes.push(mask << 4);
        }
    }

    pub fn multiply_add(
        &mut self,
        signs: Signs,
        form: Overwritten,
        result: Register,
        register: Register,
        source: Source,
    ) {
        let byte = form as u8
            + 4 * u8::from(signs.negates_product)
            + 2 * u8::from(signs.negates_addend)
            + u8::from(self.target.is_scalar());
        let opcode = Opcode {
            is_wide: true,
            ..opcode(PACKED, 2, byte)
        };
        self.encode(opcode, result, register, source);
    }

    fn is_evex(&self) -> bool {
        self.target.set == InstructionSet::Avx512
    }

    fn arithmetic(&self, byte: u8) -> Opcode {
        let prefix = if self.target.is_scalar() {
            SCALAR
        } else {
            PACKED
        };
        opcode(prefix, 1, byte)
    }

    /// Tells whether the place holds one number that must be spread over a vector.
    fn is_spread(&self, place: Place) -> bool {
        match place {
            Place::Scalar(_) => !self.target.is_scalar(),
            Place::Constant(_) => self.target.copies_of_constant() < self.target.width(),
            _ => false,
        }
    }

    /// The pointer to the spills is moved on so far that negative short displacements serve too.
    fn spill_bias(&self) -> i32 {
        let unit = if self.is_evex() {
            8 * self.target.width()
        } else {
            1
        };
        128 * unit as i32
    }

    /// Returns the base register and the displacement of a place, and notes that it is reached.
    fn address(&mut self, place: Place) -> (u8, i32) {
        let (target, bias) = (self.target, self.spill_bias());
        let extents = &mut self.extents;
        let (base, index, stride, extent) = match place {
            Place::Row(index) => (ROWS, index, target.runs, Some(&mut extents.rows)),
            Place::Fixed(index) => (FIXED, index, target.runs, Some(&mut extents.fixed)),
            Place::Scalar(index) => (SCALARS, index, 1, Some(&mut extents.scalars)),
            Place::Constant(index) => (CONSTANTS, index, target.copies_of_constant(), None),
            Place::Spill(index) => (SPILLS, index, target.width(), Some(&mut extents.spills)),
        };
        if let Some(extent) = extent {
            *extent = (*extent).max(index as usize + 1);
        }
        let offset = i32::try_from(8 * stride * index as usize).expect("the memory is limited");
        (
            base,
            if base == SPILLS {
                offset - bias
            } else {
                offset
            },
        )
    }

    /// Writes an instruction up to its immediate byte. `first` is the result, except in a store.
    fn encode(&mut self, opcode: Opcode, first: Register, second: Register, last: Source) {
        if self.is_evex() {
            self.evex_prefix(opcode, first, second, last);
        } else {
            self.vex_prefix(opcode, first, second, last);
        }
        self.bytes.push(opcode.byte);
        let first = (first & 7) << 3;
        let place = match last {
            Source::Register(last) => return self.bytes.push(0xC0 | first | (last & 7)),
            Source::Memory(place) => place,
        };
        let (base, displacement) = self.address(place);
        // EVEX counts a short displacement in units of the operand's size.
        let unit = match self.is_evex() {
            false => 1,
            true if self.is_spread(place) => 8,
            true => 8 * self.target.width() as i32,
        };
        if let Ok(short) = i8::try_from(displacement / unit) {
            self.bytes.extend([0x40 | first | base, short as u8]);
        } else {
            self.bytes.push(0x80 | first | base);
            self.bytes.extend(displacement.to_le_bytes());
        }
    }

    fn vex_prefix(&mut self, opcode: Opcode, first: Register, second: Register, last: Source) {
        let last = register_number(last);
        let length = u8::from(!self.target.is_scalar());
        let operands = (!second & 15) << 3 | length << 2 | opcode.prefix;
        if opcode.map == 1 && last < 8 {
            self.bytes
                .extend([0xC5, inverted_bit(first, 3) << 7 | operands]);
        } else {
            let high_bits = inverted_bit(first, 3) << 7 | 1 << 6 | inverted_bit(last, 3) << 5;
            let wide = u8::from(opcode.is_wide) << 7;
            self.bytes
                .extend([0xC4, high_bits | opcode.map, wide | operands]);
        }
    }

    fn evex_prefix(&mut self, opcode: Opcode, first: Register, second: Register, last: Source) {
        let spreads = match last {
            Source::Memory(place) => self.is_spread(place) && opcode != VBROADCASTSD,
            Source::Register(_) => false,
        };
        let last = register_number(last);
        let high_bits = inverted_bit(first, 3) << 7
            | inverted_bit(last, 4) << 6
            | inverted_bit(last, 3) << 5
            | inverted_bit(first, 4) << 4;
        let length = if self.target.is_scalar() { 0 } else { 2 };
        self.bytes.extend([
            0x62,
            high_bits | opcode.map,
            1 << 7 | (!second & 15) << 3 | 1 << 2 | opcode.prefix,
            length << 5 | u8::from(spreads) << 4 | inverted_bit(second, 4) << 3 | opcode.mask,
        ]);
    }
}

/// Returns the number whose high bits go into the prefix. No base register has any.
fn register_number(source: Source) -> Register {
    match source {
        Source::Register(register) => register,
        Source::Memory(_) => 0,
    }
}

fn inverted_bit(register: Register, bit: u8) -> u8 {
    !register >> bit & 1
}
