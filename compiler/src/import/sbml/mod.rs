//! SBML, levels 2 and 3. A species is a place, and a kinetic law is the whole propensity of its reaction.

mod events;
mod mathml;
mod reactions;
mod symbols;

use rustc_hash::FxHashMap;

use super::candl::{Candl, Section};
use super::expr::{Expr, Kind};
use super::table::Table;
use super::xml::Element;
use super::{Read, refuse};
use crate::diagnostic::Diagnostic;
use crate::options::Options;
use mathml::{Moment, Scope};
use symbols::Symbol;

struct Reader<'a> {
    out: Candl,
    model: Element<'a>,
    ids: Table<'a, usize>,
    symbols: Vec<Symbol<'a>>,
    /// The name of each function, and its number of parameters.
    functions: Table<'a, (String, usize)>,
    /// By the identifiers of the reaction and of its parameter.
    local_constants: FxHashMap<(&'a str, &'a str), Expr>,
    /// How many elements of MathML are being read, through all the definitions that lead here.
    depth: usize,
    /// The function that drops the rounding error of a concentration times a volume, once it is needed.
    rounding: Option<String>,
    /// For each time that a trigger compares with, the place that is marked from then on.
    alarms: FxHashMap<String, Expr>,
    /// The tokens in one unit of substance, if a setting gives them.
    unit: Option<Expr>,
    /// The body of each function.
    bodies: FxHashMap<&'a str, Element<'a>>,
}

/// The setting that scales a model whose amounts are not counts.
const UNIT: &str = "tokens_per_unit";

pub fn read(root: Element<'_>, options: &Options) -> Read<Candl> {
    let level = root.needs("level")?;
    if !matches!(level.text, "2" | "3") {
        return refuse(
            level.span,
            format!("SBML level {} is not supported: save the model as level 2 or 3", level.shown()),
        );
    }
    refuse_packages(root)?;
    let model = root.needs_child("model")?;
    let title = model.get("id").or(model.get("name")).map_or("model", |title| title.text);
    let mut reader = Reader {
        out: Candl::new("SBML", title, model.span()),
        model,
        ids: Table::new("identifier"),
        symbols: Vec::new(),
        functions: Table::new("function"),
        local_constants: FxHashMap::default(),
        depth: 0,
        rounding: None,
        alarms: FxHashMap::default(),
        unit: None,
        bodies: FxHashMap::default(),
    };
    reader.declare_symbols()?;
    if options.settings.iter().any(|setting| setting.0 == UNIT) && !reader.out.names.has(UNIT) {
        let name = reader.out.names.fresh(UNIT);
        reader.unit = Some(reader.out.constant(&name, Kind::Real, 1.0.into(), model.span()));
    }
    reader.define_functions()?;
    reader.write_symbols()?;
    for reaction in items(model, "listOfReactions") {
        reader.reaction(reaction)?;
    }
    reader.events()?;
    reader.warn_of_units();
    if let Some(constraint) = items(model, "listOfConstraints").next() {
        reader.out.warn(constraint.span(), "constraints are not checked during a run; ask about one with a formula");
    }
    Ok(reader.out)
}

/// Says how to scale a model, if a species of it would start with a fraction of a token.
pub fn hint_at_unit(error: &mut Diagnostic, text: &str) {
    if error.message.contains("would start with") && text.starts_with('<') && text.contains("species") {
        error.notes.push(format!("say how many tokens one unit of substance is, as in `--set {UNIT}=1000`"));
    }
}

fn items<'a>(parent: Element<'a>, list: &'a str) -> impl Iterator<Item = Element<'a>> {
    parent.list(list).filter(|item| !matches!(item.name(), "notes" | "annotation"))
}

/// The expression of an element. Since level 3 version 2, it may have none.
fn math(element: Element<'_>) -> Option<Element<'_>> {
    element.child("math")?.children().next()
}

fn needs_math(element: Element<'_>) -> Read<Element<'_>> {
    math(element).map_or_else(|| refuse(element.span(), format!("this `{}` has no `math`", element.name())), Ok)
}

/// A package that a model requires changes what its mathematics means.
fn refuse_packages(root: Element<'_>) -> Read<()> {
    for (namespace, name, value) in root.attributes() {
        let package = namespace.rsplit('/').nth(1).unwrap_or(namespace);
        let is_used = || {
            root.descendants().skip(1).any(|element| match package {
                // Ports and definitions do nothing until a submodel is made of them.
                "comp" => element.name() == "submodel",
                // Its random draws are refused where they stand, and its uncertainties are only notes.
                "distrib" if element.name().starts_with("uncert") || element.name().starts_with("listOfUncert") => {
                    false
                }
                _ => element.namespace() == namespace || element.attributes().any(|(of, ..)| of == namespace),
            })
        };
        if name == "required" && value.truth()? && is_used() {
            let error = Diagnostic::error(
                value.span,
                format!("the SBML package `{}` is not supported", package.escape_debug()),
            );
            return Err(if package == "comp" { error.note("flatten the model first") } else { error });
        }
    }
    Ok(())
}

impl<'a> Reader<'a> {
    fn define_functions(&mut self) -> Read<()> {
        let mut definitions = Vec::new();
        for definition in items(self.model, "listOfFunctionDefinitions") {
            let (id, lambda) = (definition.needs("id")?, mathml::unwrapped(needs_math(definition)?)?);
            // Level 2 marks a random draw by an annotation, and gives its mean as the body.
            if let Some(law) = definition.list("annotation").find(|note| note.name() == "distribution") {
                return refuse(
                    law.span(),
                    format!("the function `{}` is a random draw, which is not supported", id.shown()),
                );
            }
            let name = self.out.names.fresh_function(id.text);
            self.functions.declare(id, (name.clone(), lambda.all("bvar").count()))?;
            self.bodies.insert(id.text, lambda);
            definitions.push((name, lambda, definition.span()));
        }
        for (name, lambda, span) in definitions {
            let (mut locals, mut names, mut parameters) =
                (Table::new("parameter"), super::names::Names::default(), Vec::new());
            for parameter in lambda.all("bvar") {
                let id = parameter.needs_child("ci")?.text();
                let local = names.fresh(id.text);
                parameters.push(format!("double {local}"));
                locals.declare(id, Expr::name(local, Kind::Real))?;
            }
            let Some(body) = lambda.children().find(|child| child.name() != "bvar" && lambda.name() == "lambda") else {
                return refuse(lambda.span(), "expected a `lambda` with a body");
            };
            let body = self.mathml(body, Scope { moment: Moment::Function, locals: Some(&locals) })?.expr.number();
            self.out.line(Section::Functions, format!("double {name}({}) {{ {body} }};", parameters.join(", ")), span);
        }
        Ok(())
    }

    /// An amount of a species as tokens. Only an error of rounding is dropped: a true fraction is reported.
    fn whole(&mut self, amount: Expr) -> Expr {
        if self.unit.is_some() {
            return Expr::apply("round", [amount]);
        } else if amount.literal().is_some() {
            return amount;
        }
        let out = &mut self.out;
        let name = self.rounding.get_or_insert_with(|| {
            let name = out.names.fresh("whole");
            let body = "if(abs(x - round(x)) <= 1e-12 * abs(x), round(x), x)";
            out.line(Section::Functions, format!("double {name}(double x) {{ {body} }};"), self.model.span());
            name
        });
        Expr::apply(name, [amount])
    }

    /// An amount, or a rate of change of one, in tokens.
    fn in_tokens(&self, amount: Expr) -> Expr {
        self.unit.iter().cloned().fold(amount, Expr::times)
    }

    fn warn_of_units(&mut self) {
        let definitions = items(self.model, "listOfUnitDefinitions");
        let is_molar = |unit: Element<'_>| unit.is("kind", "mole") || unit.is("kind", "gram");
        let molar = definitions.filter(|definition| items(*definition, "listOfUnits").any(is_molar));
        let molar: FxHashMap<&str, _> = molar.filter_map(|unit| unit.get("id")).map(|id| (id.text, id)).collect();
        let species = items(self.model, "listOfSpecies").chain([self.model]);
        let named = species.filter_map(|species| species.get("substanceUnits"));
        let units = named
            .chain(molar.get("substance").copied())
            .find(|units| matches!(units.text, "mole" | "gram" | "kilogram") || molar.contains_key(units.text));
        if let Some(units) = units.filter(|_| self.unit.is_none()) {
            let message = format!("amounts are not in items, so each token stands for one `{}`", units.shown());
            self.out.warnings.push(Diagnostic::warning(units.span, message).note(format!(
                "the noise is right only if a token is a molecule; `--set {UNIT}=6.022e23` converts moles"
            )));
        }
    }
}
