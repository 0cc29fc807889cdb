//! All that the compiler was given, so that a part or a report needs no other file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// It is a part of a stored format, so a field may be added, with a default, but never changed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Recipe {
    pub source: Text,
    /// The files that the model reads, by the path that it spells.
    pub files: BTreeMap<String, String>,
    pub net: Option<String>,
    /// Each is a constant and its definition.
    pub set: Vec<(String, String)>,
    /// Each is a group, or none for all groups, and a value set.
    pub value_sets: Vec<(Option<String>, String)>,
    pub formulas: Vec<Text>,
    pub only: Vec<String>,
    /// The warm-up and the length of `--loop`.
    pub window: Option<(f64, f64)>,
    /// The engines given to `build`, if the runs come from a built simulator.
    pub built_for: Vec<String>,
    pub size_limit: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Text {
    pub name: String,
    pub text: String,
}

/// A file is the same under any name.
impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Recipe {
    /// What is different in another recipe, if anything is.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let differences = [
            (self.source != other.source || self.net != other.net, "the model"),
            (self.files != other.files, "a file that the model reads"),
            (self.set != other.set, "`--set`"),
            (self.value_sets != other.value_sets, "`--value-set`"),
            (
                self.formulas != other.formulas || self.only != other.only || self.window != other.window,
                "the choice of formulas",
            ),
        ];
        differences.into_iter().find(|(differs, _)| *differs).map(|(_, what)| what)
    }
}
