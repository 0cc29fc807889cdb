//! What can go wrong once a net is compiled.

use std::fmt;

/// Why a simulation gave no answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A setting is wrong, or asks for something that this net or engine cannot do.
    Input(String),
    /// A run reached a state in which the model has no meaning.
    Fault(Box<Fault>),
}

impl Error {
    #[doc(hidden)]
    pub fn message_mut(&mut self) -> &mut String {
        match self {
            Self::Input(message) => message,
            Self::Fault(fault) => &mut fault.message,
        }
    }
}

/// A fault during a run, with what is needed to repeat it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// What happened.
    pub message: String,
    /// The unfolded name of the transition at fault.
    pub transition: Option<String>,
    /// The transition's variables and their colours.
    pub binding: Vec<(String, String)>,
    /// Where the transition is declared, as `file:line:column`.
    pub origin: Option<String>,
    /// The model's time.
    pub time: f64,
    /// The seed of the ensemble.
    pub seed: u64,
    /// The index of the run.
    pub run: u64,
}

/// A fault as an engine or a watcher meets it. [`Model::fault`](crate::model::Model::fault) adds the names.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct Halt {
    pub transition: Option<u32>,
    pub time: f64,
    /// A clause such as "its rate is negative (-2)".
    pub message: String,
}

impl Halt {
    #[cold]
    pub fn new(transition: Option<u32>, time: f64, message: String) -> Box<Self> {
        Box::new(Self { transition, time, message })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(transition) = &self.transition {
            write!(f, "transition `{transition}`")?;
            if !self.binding.is_empty() {
                let pairs: Vec<String> =
                    self.binding.iter().map(|(name, colour)| format!("{name} = {colour}")).collect();
                write!(f, " ({})", pairs.join(", "))?;
            }
            write!(f, ": ")?;
        }
        write!(f, "{}", self.message)?;
        if let Some(origin) = &self.origin {
            write!(f, "\n  declared at {origin}")?;
        }
        write!(f, "\n  at time {} of run {}, with seed {}", self.time, self.run, self.seed)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(message) => f.write_str(message),
            Self::Fault(fault) => fault.fmt(f),
        }
    }
}

impl std::error::Error for Error {}

/// The ending of a message about an unknown name: the nearest known one, if any is near.
#[doc(hidden)]
pub fn did_you_mean(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    nearest(name, known).map_or_else(String::new, |near| format!("; did you mean `{near}`?"))
}

/// The known name that `name` is most likely a misspelling of.
#[doc(hidden)]
pub fn nearest(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> Option<String> {
    let lower = name.to_lowercase();
    let allowed = (name.chars().count() + 1) / 3;
    known
        .into_iter()
        .filter(|known| known.as_ref().len().abs_diff(name.len()) <= allowed + 1)
        .map(|known| (strsim::osa_distance(&lower, &known.as_ref().to_lowercase()), known))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, known)| known.as_ref().to_owned())
}
