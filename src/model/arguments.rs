//! Noises and measured inputs, which `f` and `h` take as arguments beside the state.

use super::disturbance::Enters;
use super::equation::Equation;
use super::quantity::Quantity;
use super::space::Space;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix, Term, Var};

/// A white Gaussian noise that an equation uses by name, or the error of a measured input.
#[derive(Clone)]
pub struct NoisyArgument {
    pub name: String,
    /// Each entry of this column is a variable, or a pair of them if it is complex.
    pub variables: Matrix,
    pub covariance: Quantity,
}

/// A noise that the truth draws by itself, since it does not simply add to its equation.
#[derive(Clone)]
pub struct DrawnNoise {
    pub argument: NoisyArgument,
    pub enters: Enters,
}

/// The truth moves by `value`, which is taken at the previous state. Every filter gets that value
/// plus noise.
#[derive(Clone)]
pub struct MeasuredInput {
    pub argument: NoisyArgument,
    pub value: Equation,
}

/// An equation's change with a small argument w is `direct w + conjugate conj(w)`.
pub struct Sensitivity {
    pub direct: Matrix,
    /// This is zero in a real model, and where the equation is holomorphic.
    pub conjugate: Matrix,
}

impl NoisyArgument {
    /// Lists the real variables that it is made of, each with the index of its entry's part.
    pub fn parts(&self) -> impl Iterator<Item = (usize, Var)> {
        let parts = self.variables.parts().enumerate();
        parts.filter_map(|(index, part)| Some((index, part.variable()?)))
    }

    /// Replaces its variables in `formulas` by the entries of a column.
    pub fn replaced(&self, formulas: &Matrix, column: &Matrix) -> Matrix {
        let values: Vec<&Expr> = column.parts().collect();
        let parts: Vec<(usize, Var)> = self.parts().collect();
        if !parts.iter().any(|(_, var)| formulas.uses(var.kind)) {
            return formulas.clone();
        }
        formulas.substitute(|var| {
            let (index, _) = parts.iter().find(|(_, own)| *own == var)?;
            Some(values[*index].clone())
        })
    }

    /// Tells whether the formulas hold any of its variables.
    pub fn appears_in(&self, formulas: &Matrix) -> bool {
        let Some((_, first)) = self.parts().next() else {
            return false;
        };
        let used = formulas.variable_indices(first.kind);
        self.parts().any(|(_, var)| used.contains(&var.index))
    }

    /// Differentiates a function, whose values lie in that space, in this argument.
    pub fn sensitivity(
        &self,
        function: &Matrix,
        space: &Space,
    ) -> Result<Sensitivity, GraphTooLarge> {
        let limit = GraphLimit::new();
        let partial = |part: &Expr| {
            limit.check()?;
            let moved = part.variable();
            function.derivative(|var| Expr::Constant(f64::from(Some(var) == moved)))
        };
        let (mut direct, mut conjugate) = (Vec::new(), Vec::new());
        for entry in self.variables.entries() {
            let along_real = partial(&entry.re)?;
            let along_imaginary = if entry.is_real() {
                along_real.clone()
            } else {
                partial(&entry.im)?.map(|rate| rate / Term::J)
            };
            if along_real.is_same_as(&along_imaginary) {
                conjugate.push(Matrix::zeros(function.rows(), 1));
                direct.push(along_real);
            } else {
                let half = Expr::Constant(0.5);
                direct.push(along_real.plus(&along_imaginary).scaled(&half));
                conjugate.push(along_real.minus(&along_imaginary).scaled(&half));
            }
        }
        let on_axes = |columns: &[Matrix]| {
            space.axis_rates(function, &Matrix::beside(function.rows(), columns))
        };
        Ok(Sensitivity {
            direct: on_axes(&direct),
            conjugate: on_axes(&conjugate),
        })
    }
}

impl Sensitivity {
    pub fn map(&self, convert: impl Fn(&Matrix) -> Matrix) -> Self {
        Self {
            direct: convert(&self.direct),
            conjugate: convert(&self.conjugate),
        }
    }

    /// Builds `added + G C G^H`, for a proper argument of the covariance C.
    pub fn spread_plus(&self, covariance: &Matrix, added: &Matrix) -> Matrix {
        let of_direct = self.direct.congruence_plus(covariance, added);
        self.conjugate
            .congruence_plus(&covariance.map(Term::conj), &of_direct)
    }

    /// Builds the covariance of this equation's change with that of another.
    pub fn cross_covariance(&self, covariance: &Matrix, other: &Self) -> Matrix {
        let of_direct = self.direct.times(covariance).times(&other.direct.adjoint());
        let of_conjugate = self.conjugate.times(&covariance.map(Term::conj));
        of_direct.plus(&of_conjugate.times(&other.conjugate.adjoint()))
    }
}
