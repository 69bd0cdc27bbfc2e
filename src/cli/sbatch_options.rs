//! The user's options for `sbatch`, of which a few concern the submission itself.

use super::stop::Stop;

/// These short options take no value, so another may follow in the same word.
const SWITCHES: [char; 5] = ['H', 'O', 's', 'v', 'W'];

/// An option is one word, or two if its value stands apart.
struct SbatchOption {
    kind: Kind,
    words: Vec<String>,
    value: String,
}

/// These are the options that lckf must know.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Array,
    Clusters,
    Quiet,
    TestOnly,
    Other,
}

/// These are the options in their order.
pub struct SbatchOptions(Vec<SbatchOption>);

impl SbatchOptions {
    /// Reads the options, and refuses those that would break a submission of so many shards.
    pub fn read(words: &[String], shards: u64) -> Result<Self, Stop> {
        let mut options = Vec::new();
        let mut rest = words.iter();
        while let Some(word) = rest.next() {
            let (kind, attached) = classify(word);
            let mut option = SbatchOption {
                kind,
                words: vec![word.clone()],
                value: attached.into(),
            };
            if matches!(kind, Kind::Array | Kind::Clusters)
                && attached.is_empty()
                && let Some(value) = rest.next()
            {
                option.words.push(value.clone());
                option.value = value.clone();
            }
            option.check(shards)?;
            options.push(option);
        }
        Ok(Self(options))
    }

    pub fn for_array(&self) -> Vec<String> {
        let words = self.0.iter().flat_map(|option| &option.words);
        words.cloned().collect()
    }

    /// Lists the options of the merge, which is no array and must go to the array's cluster.
    pub fn for_merge(&self, cluster: Option<&str>) -> Vec<String> {
        let mut words = Vec::new();
        for option in &self.0 {
            let is_replaced = option.kind == Kind::Clusters && cluster.is_some();
            if option.kind != Kind::Array && !is_replaced {
                words.extend_from_slice(&option.words);
            }
        }
        if let Some(cluster) = cluster {
            words.extend(["-M".into(), cluster.into()]);
        }
        words
    }
}

impl SbatchOption {
    fn check(&self, shards: u64) -> Result<(), Stop> {
        let typed = self.words.join(" ");
        match self.kind {
            Kind::Quiet => Err(Stop::bad_input(
                format!("with `{typed}`, sbatch hides the job number that the merge must wait for"),
                "leave it out; `--quiet` before the `--` makes lckf itself quiet",
            )),
            Kind::TestOnly => Err(Stop::bad_input(
                format!("with `{typed}`, sbatch queues no job for the merge to wait for"),
                "leave it out; `--dry-run` shows what would be submitted",
            )),
            Kind::Array => match index_outside(&self.value, shards) {
                Some(index) => Err(Stop::bad_input(
                    format!("`{typed}` has the index {index}, and there is no shard {index}"),
                    format!("shards count from 1 to {shards}, as in `--array=1-{shards}%2`"),
                )),
                None => Ok(()),
            },
            Kind::Clusters | Kind::Other => Ok(()),
        }
    }
}

/// Finds the kind of option that a word starts, and the value that is attached to it.
fn classify(word: &str) -> (Kind, &str) {
    if let Some(long) = word.strip_prefix("--") {
        let (name, value) = long.split_once('=').unwrap_or((long, ""));
        // sbatch takes any beginning of a name that fits no other.
        let shortens =
            |whole: &str, least: &str| whole.starts_with(name) && name.starts_with(least);
        let kind = if shortens("array", "ar") {
            Kind::Array
        } else if shortens("clusters", "cluster") {
            Kind::Clusters
        } else if shortens("quiet", "qu") {
            Kind::Quiet
        } else if shortens("test-only", "te") {
            Kind::TestOnly
        } else {
            Kind::Other
        };
        return (kind, value);
    }
    let Some(letters) = word.strip_prefix('-') else {
        return (Kind::Other, "");
    };
    match letters.trim_start_matches(SWITCHES).split_at_checked(1) {
        Some(("a", value)) => (Kind::Array, value),
        Some(("M", value)) => (Kind::Clusters, value),
        Some(("Q", _)) => (Kind::Quiet, ""),
        _ => (Kind::Other, ""),
    }
}

/// Finds an index that is no shard's in a list such as `1,5-15:2%4`. What cannot be read is left
/// for sbatch to judge.
fn index_outside(list: &str, shards: u64) -> Option<u64> {
    let (ranges, _at_once) = list.split_once('%').unwrap_or((list, ""));
    for range in ranges.trim_matches(['[', ']']).split(',') {
        let (range, step) = range.split_once(':').unwrap_or((range, "1"));
        let (first, end) = range.split_once('-').unwrap_or((range, range));
        let [first, end, step] = [first, end, step].map(|number| number.parse::<u64>().ok());
        let last = end? - end?.checked_sub(first?)?.checked_rem(step?)?;
        for index in [first?, last] {
            if !(1..=shards).contains(&index) {
                return Some(index);
            }
        }
    }
    None
}
