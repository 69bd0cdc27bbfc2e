//! The named vectors and rotations that make up a state or a measurement.
//!
//! A value has *entries*, and its error has *axes*. The two are the same except in a rotation, whose
//! four entries are a unit quaternion q, and whose three axes are the rotation vector d of
//! `q exp(d)`. Covariances, gains and Jacobians all stand on the axes.

use std::ops::Range;

use crate::formula::{Expr, Matrix, Term, rotation};

/// A space says what each entry and each axis is called, and how values move along the axes.
#[derive(Clone, Default, PartialEq)]
pub struct Space {
    pub vectors: Vec<NamedVector>,
    pub entry_names: Vec<String>,
    pub axis_names: Vec<String>,
    /// These axes wrap at plus and minus pi.
    pub angles: Vec<usize>,
}

/// A vector or a rotation, with its places in a space.
#[derive(Clone, PartialEq)]
pub struct NamedVector {
    pub name: String,
    pub entries: Range<usize>,
    pub axes: Range<usize>,
}

impl NamedVector {
    pub fn is_rotation(&self) -> bool {
        self.entries.len() != self.axes.len()
    }

    fn quaternion(&self, values: &Matrix, column: usize) -> [Expr; 4] {
        std::array::from_fn(|i| values[(self.entries.start + i, column)].re.clone())
    }
}

/// Writes real values into one column of a matrix, from a row on.
fn put(matrix: &mut Matrix, first_row: usize, column: usize, values: &[Expr]) {
    for (i, value) in values.iter().enumerate() {
        matrix[(first_row + i, column)] = value.clone().into();
    }
}

impl Space {
    /// Makes a space of scalars with the names `x1`, `x2` and so on, for the letter x.
    pub fn numbered(letter: char, count: usize) -> Self {
        let mut space = Self::default();
        for number in 1..=count {
            space.push_vector(&format!("{letter}{number}"), 1);
        }
        space
    }

    /// Adds the entries `name_1` to `name_size`, or the bare name for a size of 1.
    pub fn push_vector(&mut self, name: &str, size: usize) {
        let names = numbered_names(name, size);
        self.push(name, names.clone(), names);
    }

    pub fn push_rotation(&mut self, name: &str) {
        let entries = ["w", "x", "y", "z"].map(|part| format!("{name}_{part}"));
        self.push(name, entries.to_vec(), numbered_names(name, 3));
    }

    fn push(&mut self, name: &str, entries: Vec<String>, axes: Vec<String>) {
        self.vectors.push(NamedVector {
            name: name.to_owned(),
            entries: self.entries()..self.entries() + entries.len(),
            axes: self.axes()..self.axes() + axes.len(),
        });
        self.entry_names.extend(entries);
        self.axis_names.extend(axes);
    }

    pub fn entries(&self) -> usize {
        self.entry_names.len()
    }

    pub fn axes(&self) -> usize {
        self.axis_names.len()
    }

    pub fn rotations(&self) -> impl Iterator<Item = &NamedVector> {
        self.vectors.iter().filter(|vector| vector.is_rotation())
    }

    pub fn has_rotations(&self) -> bool {
        self.entries() != self.axes()
    }

    /// Tells whether both have the same entries and axes, in the same order.
    pub fn has_same_names(&self, other: &Self) -> bool {
        self.entry_names == other.entry_names && self.axis_names == other.axis_names
    }

    /// Finds the entries of a vector, or of one entry, by its name.
    pub fn entries_named(&self, name: &str) -> Option<Range<usize>> {
        match self.vectors.iter().find(|vector| vector.name == name) {
            Some(vector) => Some(vector.entries.clone()),
            None => single(&self.entry_names, name),
        }
    }

    /// Finds the axes of a vector, or of one axis, by its name.
    pub fn axes_named(&self, name: &str) -> Option<Range<usize>> {
        match self.vectors.iter().find(|vector| vector.name == name) {
            Some(vector) => Some(vector.axes.clone()),
            None => single(&self.axis_names, name),
        }
    }

    /// Lists the names of the vectors, and then those `of_parts` that differ from them.
    pub fn known_names<'a>(&'a self, of_parts: &'a [String]) -> Vec<&'a str> {
        let longer = self
            .vectors
            .iter()
            .filter(|vector| vector.entries.len() > 1);
        let mut names: Vec<&str> = longer.map(|vector| vector.name.as_str()).collect();
        names.extend(of_parts.iter().map(String::as_str));
        names
    }

    /// Names the vectors of whose entries something holds, or else those single entries.
    pub fn names_where(&self, holds: impl Fn(usize) -> bool) -> Vec<String> {
        let mut names = Vec::new();
        for vector in &self.vectors {
            if vector.entries.clone().all(&holds) {
                names.push(vector.name.clone());
            } else {
                let entries = vector.entries.clone().filter(|&entry| holds(entry));
                names.extend(entries.map(|entry| self.entry_names[entry].clone()));
            }
        }
        names
    }

    /// Lists for each axis the entry that moves along it. The axes of a rotation have none.
    pub fn entry_of_axes(&self) -> Vec<Option<usize>> {
        let mut entries = Vec::new();
        for vector in &self.vectors {
            if vector.is_rotation() {
                entries.extend([None; 3]);
            } else {
                entries.extend(vector.entries.clone().map(Some));
            }
        }
        entries
    }

    /// Lists the entries that wrap.
    pub fn angle_entries(&self) -> Vec<usize> {
        let entries = self.entry_of_axes();
        self.angles.iter().filter_map(|&i| entries[i]).collect()
    }

    /// Takes a matrix with a row for each entry to one with a row for each axis. A rotation's rows
    /// are 0.
    pub fn on_axes(&self, by_entry: &Matrix) -> Matrix {
        let entries = self.entry_of_axes();
        Matrix::from_fn(self.axes(), by_entry.columns(), |i, j| match entries[i] {
            Some(entry) => by_entry[(entry, j)].clone(),
            None => Term::ZERO,
        })
    }

    /// Undoes [`Self::on_axes`] for a column, whose rows for a rotation turn that of `reference`.
    pub fn off_axes(&self, by_axis: &Matrix, reference: &Matrix) -> Matrix {
        let mut value = self.moved(reference, by_axis);
        for (axis, entry) in self.entry_of_axes().into_iter().enumerate() {
            if let Some(entry) = entry {
                value[(entry, 0)] = by_axis[(axis, 0)].clone();
            }
        }
        value
    }

    /// Makes the value that is 0 in every vector, and no turn in every rotation.
    pub fn origin(&self) -> Matrix {
        let mut origin = Matrix::zeros(self.entries(), 1);
        for vector in self.rotations() {
            origin[(vector.entries.start, 0)] = Term::ONE;
        }
        origin
    }

    /// Takes a column with a condition for each axis to one for each entry. A rotation takes that of
    /// its first axis.
    pub fn conditions_on_entries(&self, by_axis: &Matrix) -> Matrix {
        let mut conditions = Vec::new();
        for vector in &self.vectors {
            let of_axes = &by_axis.entries()[vector.axes.clone()];
            if vector.is_rotation() {
                conditions.extend(vec![of_axes[0].clone(); 4]);
            } else {
                conditions.extend_from_slice(of_axes);
            }
        }
        Matrix::vector(conditions)
    }

    /// Takes a column with 0 or 1 for each entry to one for each axis. A rotation needs all four.
    pub fn conditions_on_axes(&self, by_entry: &Matrix) -> Matrix {
        let mut conditions = self.on_axes(by_entry);
        for vector in self.rotations() {
            let [w, x, y, z] = vector.quaternion(by_entry, 0);
            let all = w * x * y * z;
            put(&mut conditions, vector.axes.start, 0, &vec![all; 3]);
        }
        conditions
    }

    /// Moves a value by a column of steps along the axes. Both may go on with further numbers, which
    /// are added.
    pub fn moved(&self, value: &Matrix, step: &Matrix) -> Matrix {
        let mut moved = value.clone();
        let mut entries = self.entry_of_axes();
        entries.extend((self.entries()..value.rows()).map(Some));
        for (axis, entry) in entries.into_iter().enumerate() {
            if let Some(entry) = entry {
                moved[(entry, 0)] = &value[(entry, 0)] + &step[(axis, 0)];
            }
        }
        for vector in self.rotations() {
            let turn = std::array::from_fn(|i| step[(vector.axes.start + i, 0)].re.clone());
            let turned = rotation::multiply(&vector.quaternion(value, 0), &rotation::exp(&turn));
            put(&mut moved, vector.entries.start, 0, &turned);
        }
        moved
    }

    /// Builds the step that moves `from` to `value`. Angles are not wrapped.
    pub fn step_to(&self, value: &Matrix, from: &Matrix) -> Matrix {
        let mut step = self.on_axes(&value.minus(from));
        for vector in self.rotations() {
            let back = rotation::conjugate(&vector.quaternion(from, 0));
            let turn = rotation::multiply(&back, &vector.quaternion(value, 0));
            put(&mut step, vector.axes.start, 0, &rotation::log(&turn));
        }
        step
    }

    /// Builds the shortest step that moves `from` to `value`.
    pub fn difference(&self, value: &Matrix, from: &Matrix) -> Matrix {
        self.step_to(value, from).wrapped(&self.angles)
    }

    /// Wraps the angles of a value.
    pub fn wrapped(&self, value: Matrix) -> Matrix {
        value.wrapped(&self.angle_entries())
    }

    /// Gives each quaternion of a value the length 1.
    pub fn normalised(&self, value: &Matrix) -> Matrix {
        let mut normalised = value.clone();
        for vector in self.rotations() {
            let unit = rotation::normalise(&vector.quaternion(value, 0));
            put(&mut normalised, vector.entries.start, 0, &unit);
        }
        normalised
    }

    /// Builds the rate at which each entry of a value changes, as it moves along one axis.
    pub fn entry_rates(&self, value: &Matrix, axis: usize) -> Matrix {
        let mut rates = Matrix::zeros(self.entries(), 1);
        let mut vectors = self.vectors.iter();
        let vector = vectors
            .find(|vector| vector.axes.contains(&axis))
            .expect("each axis belongs to a vector");
        let within = axis - vector.axes.start;
        if vector.is_rotation() {
            let mut half_turn = [Expr::ZERO; 4];
            half_turn[1 + within] = Expr::Constant(0.5);
            let rate = rotation::multiply(&vector.quaternion(value, 0), &half_turn);
            put(&mut rates, vector.entries.start, 0, &rate);
        } else {
            rates[(vector.entries.start + within, 0)] = Term::ONE;
        }
        rates
    }

    /// Turns each column of rates of a value's entries into rates along the axes. For a quaternion
    /// of any length they are `2 vec(conj(q) q') / |q|^2`.
    pub fn axis_rates(&self, value: &Matrix, entry_rates: &Matrix) -> Matrix {
        let mut rates = self.on_axes(entry_rates);
        for vector in self.rotations() {
            let quaternion = vector.quaternion(value, 0);
            let squared_length: Expr = quaternion.iter().map(|part| part * part).sum();
            let scale = Expr::Constant(2.0) / squared_length;
            let back = rotation::conjugate(&quaternion).map(|part| part * &scale);
            for column in 0..entry_rates.columns() {
                let rate = rotation::multiply(&back, &vector.quaternion(entry_rates, column));
                put(&mut rates, vector.axes.start, column, &rate[1..]);
            }
        }
        rates
    }
}

fn numbered_names(name: &str, size: usize) -> Vec<String> {
    if size == 1 {
        return vec![name.to_owned()];
    }
    (1..=size).map(|i| format!("{name}_{i}")).collect()
}

fn single(names: &[String], name: &str) -> Option<Range<usize>> {
    let index = names.iter().position(|known| known == name)?;
    Some(index..index + 1)
}
