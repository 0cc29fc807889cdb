//! Compiles the reduced net that a formula about a rare event names.

use tallow_runtime::net::{Expr, Net, ParameterKind};

use crate::diagnostic::Diagnostic;
use crate::options::Options;
use crate::scope::{Meaning, Scope};
use crate::source::{Source, Span};

/// What is needed of the full model.
#[derive(Clone, Copy)]
pub struct Reducer<'a> {
    pub text: &'a str,
    pub options: &'a Options,
}

/// A reduced net as the modeller states it.
pub struct Order<'a> {
    pub span: Span,
    /// Without a file, it is the model itself with other constants.
    pub file: Option<&'a str>,
    pub constants: Vec<(String, f64)>,
    /// The name and the text of the formula. A file's own formula of that name goes before the text.
    pub formula: (Option<&'a str>, String),
}

impl Reducer<'_> {
    /// The net has one query. The constants of a file take the values of the full model's that have their names.
    pub fn compile(&self, order: &Order<'_>, scope: &dyn Scope) -> Result<Net, Diagnostic> {
        let (source, mut settings) = match order.file {
            Some(file) => {
                let text = (self.options.loader)(file).map_err(|reason| Diagnostic::error(order.span, reason))?;
                (Source::new(file, text), Vec::new())
            }
            None => (Source::new("the reduced model", self.text), self.options.settings.clone()),
        };
        let compile = |settings: &[(String, String)], only: Option<&str>, formula: Option<&str>| {
            let options = Options {
                settings: settings.to_vec(),
                value_sets: if order.file.is_none() { self.options.value_sets.clone() } else { Vec::new() },
                markings: if order.file.is_none() { self.options.markings.clone() } else { Vec::new() },
                formulas: formula
                    .map(|text| Source::new("the formula, read in the reduced net", text))
                    .into_iter()
                    .collect(),
                only: only.map(str::to_owned).into_iter().collect(),
                size_limit: self.options.size_limit,
                is_reduced: true,
                ..Options::default()
            };
            let outcome = crate::compile(source.clone(), &options);
            let error = Diagnostic::error(order.span, "the reduced net does not compile").note(outcome.render(false));
            outcome.value.ok_or(error)
        };
        let mut own_name = None;
        if order.file.is_some() {
            let draft = compile(&[], None, None)?;
            for parameter in &draft.parameters {
                let Some(Meaning::Constant(value, _)) = scope.meaning(&parameter.name) else { continue };
                let spelt =
                    |x: f64| if parameter.kind == ParameterKind::Bool { (x != 0.0).to_string() } else { spell(x) };
                settings.extend(scope.value(&value).map(|x| (parameter.name.clone(), spelt(x))));
            }
            own_name = order.formula.0.filter(|name| draft.queries.iter().any(|own| own.name.as_deref() == Some(name)));
        }
        settings.retain(|(name, _)| order.constants.iter().all(|(own, _)| own != name));
        settings.extend(order.constants.iter().map(|(name, value)| (name.clone(), spell(*value))));
        compile(&settings, own_name, own_name.is_none().then_some(&order.formula.1))
    }
}

fn spell(x: f64) -> String {
    if x.fract() == 0.0 && x.abs() < 1e15 { x.to_string() } else { format!("{x:e}") }
}

/// Gives each place that the map leaves out the tokens of its namesake. The error is a place that has none.
pub fn complete(map: &mut Vec<(u32, Expr)>, reduced: &Net, scope: &dyn Scope) -> Result<(), String> {
    let mut is_mapped = vec![false; reduced.place_count()];
    map.iter().for_each(|(place, _)| is_mapped[*place as usize] = true);
    for place in (0..reduced.place_count() as u32).filter(|&place| !is_mapped[place as usize]) {
        let name = reduced.places.name(place);
        let namesake = scope.places().find(&name).ok_or(name)?;
        map.push((place, Expr::Total { first: namesake.start, count: namesake.len() as u32 }));
    }
    Ok(())
}
