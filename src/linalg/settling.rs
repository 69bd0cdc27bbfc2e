//! Tells when a recursion has stopped changing.

/// A recursion must rest for so many steps, and for one in so many of all its steps.
const LEAST_REST: usize = 16;
const STEPS_FOR_ONE_OF_REST: usize = 4;

/// Watches the values of a recursion whose coefficients stay the same.
///
/// One small step proves nothing, since a slow recursion takes many of them. So all the values of
/// a rest are compared with its first, and the rest must last long beside the way to it.
pub struct Settling<Value> {
    first_of_rest: Option<Value>,
    rest: usize,
    steps: usize,
}

impl<Value: Clone> Settling<Value> {
    pub fn new() -> Self {
        Self {
            first_of_rest: None,
            rest: 0,
            steps: 0,
        }
    }

    /// Takes in the next value, and tells whether the recursion has settled. `is_near` tells
    /// whether an earlier value differs from this one by round-off alone.
    pub fn push(&mut self, value: &Value, is_near: impl Fn(&Value) -> bool) -> bool {
        self.steps += 1;
        if self.first_of_rest.as_ref().is_some_and(is_near) {
            self.rest += 1;
        } else {
            self.first_of_rest = Some(value.clone());
            self.rest = 0;
        }
        self.rest >= LEAST_REST.max(self.steps / STEPS_FOR_ONE_OF_REST)
    }
}
