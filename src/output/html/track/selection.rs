//! The states of one run that get a figure.

use crate::output::html::results::Results;
use crate::output::words::with_unit_in_brackets;
use crate::store::{Record, StateVector};

/// Unless the user names others, so many entries of vectors are drawn, and so many rotations.
const FIRST_ENTRIES: usize = 8;
const FIRST_ROTATIONS: usize = 2;
/// Even of the states that the user names, only so many are drawn.
const MOST_STATES: usize = 24;

/// A selection lists what is drawn.
pub struct Selection<'a> {
    pub states: Vec<DrawnState<'a>>,
    /// The drawn states of these two indices make the trajectory.
    pub trajectory: Option<[usize; 2]>,
    /// Some states have no figure for lack of room.
    is_cut: bool,
}

/// A drawn state is an entry of the state, or the error of a rotation about one axis.
#[derive(Clone, Copy)]
pub struct DrawnState<'a> {
    pub name: &'a str,
    pub error: Option<RotationAxis<'a>>,
}

/// This is one of a rotation's three axes.
#[derive(Clone, Copy)]
pub struct RotationAxis<'a> {
    pub rotation: &'a StateVector,
    pub axis: usize,
}

impl DrawnState<'_> {
    /// Returns the entry that a file must have for this to be drawn from it.
    pub fn entry(&self) -> &str {
        match self.error {
            Some(error) => &error.rotation.entries[error.axis],
            None => self.name,
        }
    }

    /// Writes "p_1 (m)", or "error of att_1 (rad)".
    pub fn label(&self, record: &Record) -> String {
        if self.error.is_some() {
            return format!("error of {} (rad)", self.name);
        }
        let unit = record.state_units.get(self.name);
        with_unit_in_brackets(self.name, unit.map(String::as_str))
    }
}

impl<'a> Selection<'a> {
    /// Selects among the states that the chosen filters have, and the entries of the `known` truth.
    pub fn new(results: &Results<'a>, known: &[&str]) -> Self {
        let record = results.record;
        let mut estimated = Vec::new();
        for filter in results.filters() {
            estimated.extend(record.entries_of(filter.name).iter().map(String::as_str));
        }
        let mut entries = record.all_entries();
        entries.retain(|entry| estimated.contains(entry) || known.contains(entry));
        let available = Available {
            record,
            entries,
            estimated,
            known,
        };
        let chosen = &results.choices.states;
        let (mut states, mut is_cut) = if chosen.is_empty() {
            available.first_states()
        } else {
            (available.named_states(chosen), false)
        };
        is_cut |= states.len() > MOST_STATES;
        states.truncate(MOST_STATES);
        let mut position = None;
        if chosen.is_empty() {
            position = available.add_position(&mut states);
        }
        Self {
            trajectory: position.or_else(|| trajectory(record, &states, chosen.is_empty())),
            states,
            is_cut,
        }
    }

    /// Tells whether the error of a rotation is drawn, which takes the truth to work out.
    pub fn has_errors(&self) -> bool {
        self.states.iter().any(|state| state.error.is_some())
    }

    /// Says why states have no figure, if any lack one.
    pub fn remark(&self) -> Option<String> {
        if self.states.is_empty() {
            return Some("No chosen filter has any of the chosen states.".into());
        }
        self.is_cut.then(|| {
            "Only some of the states are drawn. `lckf plot` with `--states` draws others.".into()
        })
    }
}

/// These entries can be drawn, since they are `estimated` or their true value is `known`.
struct Available<'a, 'b> {
    record: &'a Record,
    entries: Vec<&'a str>,
    estimated: Vec<&'a str>,
    known: &'b [&'b str],
}

impl<'a> Available<'a, '_> {
    /// Lists the first states, and tells whether there are more.
    fn first_states(&self) -> (Vec<DrawnState<'a>>, bool) {
        let mut states = Vec::new();
        let (mut entries, mut rotations) = (0, 0);
        for &name in &self.entries {
            match self.record.rotation_with(name) {
                None => {
                    entries += 1;
                    if entries <= FIRST_ENTRIES {
                        states.push(DrawnState { name, error: None });
                    }
                }
                Some(rotation) if rotation.entries[0] == name => {
                    rotations += 1;
                    if rotations <= FIRST_ROTATIONS {
                        states.extend(self.of_vector(rotation));
                    }
                }
                Some(_) => {}
            }
        }
        let has_more = entries > FIRST_ENTRIES || rotations > FIRST_ROTATIONS;
        (states, has_more)
    }

    /// Returns the indices among `states` of the position's first two entries, which join them if need be.
    fn add_position(&self, states: &mut Vec<DrawnState<'a>>) -> Option<[usize; 2]> {
        let [first, second, ..] = &self.record.position[..] else {
            return None;
        };
        Some([self.entry(first)?, self.entry(second)?].map(|wanted| {
            let known = states.iter().position(|state| state.name == wanted.name);
            known.unwrap_or_else(|| {
                states.push(wanted);
                states.len() - 1
            })
        }))
    }

    /// Lists what the names of entries, vectors, rotations and their axes stand for, each once.
    fn named_states(&self, names: &[String]) -> Vec<DrawnState<'a>> {
        let mut states: Vec<DrawnState> = Vec::new();
        for name in names {
            let mut named = Vec::from_iter(self.entry(name));
            for vector in &self.record.vectors {
                if vector.name == *name {
                    named.extend(self.of_vector(vector));
                } else if vector.axes.contains(name) {
                    let of_rotation = self.of_vector(vector).into_iter();
                    named.extend(
                        of_rotation.filter(|state| state.name == name || state.error.is_none()),
                    );
                }
            }
            for state in named {
                if states.iter().all(|other| other.name != state.name) {
                    states.push(state);
                }
            }
        }
        states
    }

    fn entry(&self, name: &str) -> Option<DrawnState<'a>> {
        let name = self.entries.iter().find(|&&entry| entry == name)?;
        Some(DrawnState { name, error: None })
    }

    /// Lists the errors of a rotation that is both known and estimated, and else the entries.
    fn of_vector(&self, vector: &'a StateVector) -> Vec<DrawnState<'a>> {
        let has_errors = vector.is_rotation()
            && self.known.contains(&vector.entries[0].as_str())
            && self.estimated.contains(&vector.entries[0].as_str());
        if !has_errors {
            let entries = vector.entries.iter();
            return entries.filter_map(|name| self.entry(name)).collect();
        }
        let mut states = Vec::new();
        for (axis, name) in vector.axes.iter().enumerate() {
            let error = Some(RotationAxis {
                rotation: vector,
                axis,
            });
            states.push(DrawnState { name, error });
        }
        states
    }
}

/// Picks the first two states that belong to no rotation. By default, a lone scalar before a vector
/// is passed over, since it is no coordinate of that vector's space.
fn trajectory(record: &Record, states: &[DrawnState], is_default: bool) -> Option<[usize; 2]> {
    let mut indices: Vec<usize> = (0..states.len()).collect();
    indices.retain(|&i| record.rotation_with(states[i].entry()).is_none());
    let starts_vector = |i: usize| {
        let mut vectors = record.vectors.iter();
        vectors.any(|vector| {
            vector
                .entries
                .first()
                .is_some_and(|name| name == states[i].name)
        })
    };
    match indices[..] {
        [_, second, third, ..] if is_default && starts_vector(second) => Some([second, third]),
        [first, second, ..] => Some([first, second]),
        _ => None,
    }
}
