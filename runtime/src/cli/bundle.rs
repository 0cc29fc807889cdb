//! What the compiler hands to a simulator, and the models that are made of it.

use std::ffi::OsString;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Failure, RunArgs};
use crate::error::Error;
use crate::model::interpret::Interpreter;
use crate::model::{Code, Model};
use crate::net::Net;
use crate::study::recipe::Recipe;
use crate::study::sweep::{self, Column, Sweep};

/// It travels with the code generated for it, and is no stored format.
#[derive(Default, Serialize, Deserialize)]
pub struct Bundle {
    /// More than one if a sweep changes the shape of the net.
    #[serde(skip)]
    pub nets: Vec<Net>,
    /// For each net the index of its code, and for each setting that of its net. A missing one is 0.
    pub code_of: Vec<usize>,
    pub net_of: Vec<usize>,
    pub sweep: Option<Sweep>,
    /// Empty unless a part, a checkpoint or a picture may need it.
    pub recipe: Recipe,
    /// The parts to merge.
    pub parts: Vec<OsString>,
    /// The `tallow` that draws pictures.
    pub illustrator: Option<OsString>,
    /// For `info --states`: the megabytes in which to count the markings. There is then no command.
    pub census: Option<u64>,
}

impl Bundle {
    /// It is inline so that a simulator, which never writes tables, need not compile it.
    #[inline]
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_stdvec(&(self, &self.nets)).expect("writing plain data to memory cannot fail")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Failure> {
        let whole = |(rest, nets): (Self, &[u8])| Some(Self { nets: Net::all_from_bytes(nets)?, ..rest });
        let bundle = postcard::take_from_bytes(bytes).ok().and_then(whole);
        bundle.ok_or_else(|| Failure::Input("the simulator's tables are damaged".to_owned()))
    }
}

/// The model of each setting, made on demand. Without a sweep there is one setting.
pub(super) struct Models {
    nets: Vec<(Arc<Net>, &'static dyn Code)>,
    net_of: Vec<usize>,
    set: Vec<(String, f64)>,
    pub sweep: Option<Sweep>,
}

impl Models {
    /// Takes the nets and the sweep. A net without code is interpreted.
    pub fn new(bundle: &mut Bundle, codes: &[&'static dyn Code], args: &RunArgs) -> Result<Self, Error> {
        let code =
            |net: usize| codes.get(bundle.code_of.get(net).copied().unwrap_or(0)).copied().unwrap_or(&Interpreter);
        let nets = bundle.nets.drain(..).enumerate().map(|(index, net)| (Arc::new(net), code(index))).collect();
        let set = args.constants.set.iter().map(|(name, text)| assignment(name, text)).collect::<Result<_, _>>()?;
        Ok(Self { nets, net_of: std::mem::take(&mut bundle.net_of), set, sweep: bundle.sweep.take() })
    }

    pub fn count(&self) -> usize {
        self.sweep.as_ref().map_or(1, |sweep| sweep.rows.len())
    }

    pub fn nets(&self) -> impl Iterator<Item = &Net> {
        self.nets.iter().map(|(net, _)| &**net)
    }

    pub fn net_of(&self, setting: usize) -> usize {
        self.net_of.get(setting).copied().unwrap_or(0)
    }

    /// The swept constants of a setting, with their values.
    pub fn constants(&self, setting: usize) -> impl Iterator<Item = (&str, &str)> {
        let cells = self.sweep.iter().flat_map(move |sweep| sweep.setting(setting));
        cells.filter_map(|(column, cell)| if let Column::Constant(name) = column { Some((name, cell)) } else { None })
    }

    pub fn model(&self, setting: usize) -> Result<Model, Error> {
        let (net, code) = &self.nets[self.net_of(setting)];
        let swept = self.constants(setting).map(|(name, cell)| assignment(name, cell));
        let set = self.set.iter().cloned().map(Ok).chain(swept).collect::<Result<Vec<_>, _>>()?;
        Model::new(net.clone(), *code, &set).map_err(|error| self.locate(setting, error))
    }

    /// Words that say which setting is meant, to follow a clause.
    pub fn place(&self, setting: usize) -> String {
        self.sweep.as_ref().map_or(String::new(), |sweep| format!(" (with {})", sweep.label(setting)))
    }

    pub fn locate(&self, setting: usize, mut error: Error) -> Error {
        let message = error.message_mut();
        message.insert_str(message.find('\n').unwrap_or(message.len()), &self.place(setting));
        error
    }
}

fn assignment(name: &str, text: &str) -> Result<(String, f64), Error> {
    let bad = || Error::Input(format!("`--set {name}={text}`: a built simulator takes a number, `true` or `false`"));
    Ok((name.to_owned(), sweep::value(text).ok_or_else(bad)?))
}
