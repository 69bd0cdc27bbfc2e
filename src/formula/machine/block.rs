//! A stretch of arithmetic without branches or calls, in which each value is defined once.

/// A value is named by the index of its definition in a block.
pub type Value = usize;

/// A place is where a value stands in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// Only rows are written by a tape.
    Row(u32),
    /// This row holds what is fixed within a run.
    Fixed(u32),
    /// Scalars and constants are the same for all runs.
    Scalar(u32),
    Constant(u32),
    /// A value waits here when the registers are full.
    Spill(u32),
}

/// An operation is one instruction of the processor, or two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// The result is `a b + c`, with these signs and one rounding.
    MultiplyAdd(Signs),
    Sqrt,
    Floor,
    /// The result has the bits that both operands have.
    And,
    /// The result is a mask, with all bits set where the comparison holds.
    Compare(Comparison),
    /// The result is `b` where the mask `c` is set, and `a` elsewhere.
    Blend,
}

/// These are the signs of the two terms of a multiply-add.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signs {
    pub negates_product: bool,
    pub negates_addend: bool,
}

/// Only `Unequal` holds for NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    Equal,
    Unequal,
}

/// A value is read from a place as that was before the block, or it is computed.
#[derive(Clone, Copy, Debug)]
pub enum Definition {
    Read(Place),
    /// Operands that the operation ignores are repeats.
    Computed(Operation, [Value; 3]),
}

impl Definition {
    pub fn operands(&self) -> &[Value] {
        match self {
            Self::Read(_) => &[],
            Self::Computed(Operation::Sqrt | Operation::Floor, operands) => &operands[..1],
            Self::Computed(Operation::MultiplyAdd(_) | Operation::Blend, operands) => operands,
            Self::Computed(_, operands) => &operands[..2],
        }
    }
}

/// A write leaves a value in a row.
#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub row: u32,
    pub value: Value,
}

/// A block defines each value after its operands. It writes a row at most once, and all its rows
/// as if at once.
#[derive(Default)]
pub struct Block {
    pub definitions: Vec<Definition>,
    pub writes: Vec<Write>,
}
