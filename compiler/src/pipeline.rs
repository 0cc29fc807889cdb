//! The passes of the compiler, in order.

use tallow_runtime::net::Net;

use crate::coloured::ColouredNet;
use crate::diagnostic::Diagnostic;
use crate::export::{self, Format};
use crate::options::{Options, Outcome, Size};
use crate::plan::Questions;
use crate::reduce::Reducer;
use crate::scope::Scope;
use crate::source::{Source, Sources, Span};
use crate::symmetry::{self, ColourClass, Symbolic};
use crate::syntax::lexer::{Spanned, lex};
use crate::unfold::{Directory, Extent, Unfolded, Unfolding, andl, is_too_large};
use crate::{automaton, files, import, questions, syntax};

/// Finds the errors and warnings of a model and its formulas. Of a huge net it unfolds only a sample.
pub fn check(model: Source, options: &Options) -> Outcome<()> {
    run(model, options, |job, net| {
        if symmetry::places(net) > options.node_limit()
            && let Some(Ok(_)) = job.without_unfolding(net, true)
        {
            return Ok(());
        }
        let unfolding = Unfolding::new(net, job.sources, options, Extent::Sample)?;
        job.questions(&unfolding);
        job.diagnostics.extend(unfolding.sampling_warnings());
        unfolding.validate(job.diagnostics)
    })
}

/// Counts the places, transitions and arcs of the unfolded net, which may be far past the size limit.
pub fn size(model: Source, options: &Options) -> Outcome<Size> {
    run(model, options, |job, net| {
        if options.symbolic == Symbolic::Always
            && let Some(size) = symmetry::size(net, options)
        {
            return size;
        }
        Unfolding::new(net, job.sources, options, Extent::Sample)?.size(job.diagnostics)
    })
}

/// Finds the colour classes of a net, and their static subclasses.
pub fn classes(model: Source, options: &Options) -> Outcome<Vec<ColourClass>> {
    run(model, options, |job, net| {
        Ok(symmetry::survey(net, job.sources, options, &|scope, diagnostics| job.lower(scope, diagnostics)))
    })
}

/// Makes the tables from which a net is simulated.
pub fn compile(model: Source, options: &Options) -> Outcome<Net> {
    run(model, options, |job, net| {
        if let Some(compiled) = job.without_unfolding(net, false) {
            return compiled;
        }
        let unfolding = match Unfolding::new(net, job.sources, options, Extent::Whole) {
            Err(errors) if options.symbolic == Symbolic::Auto && errors.iter().all(is_too_large) => {
                let compiled = job.without_unfolding(net, true).unwrap_or(Err(Vec::new()));
                return compiled.map_err(|more| [errors, more].concat());
            }
            unfolding => unfolding?,
        };
        let questions = job.questions(&unfolding);
        unfolding.plan(questions, job.diagnostics)
    })
}

/// Writes the unfolded net as ANDL.
pub fn unfold(model: Source, options: &Options) -> Outcome<String> {
    run(model, options, |job, net| {
        let unfolding = Unfolding::new(net, job.sources, options, Extent::Whole)?;
        andl::write(&unfolding, job.sources, job.own_formulas, job.diagnostics)
    })
}

/// Writes a model in some format. Only CANDL keeps its colours.
pub fn convert(model: Source, options: &Options, format: Format) -> Outcome<String> {
    run(model, options, |job, net| {
        let extent = if format == Format::Candl { Extent::Sample } else { Extent::Whole };
        let unfolding = Unfolding::new(net, job.sources, options, extent)?;
        if format != Format::Candl {
            return export::plain(unfolding.plan(Questions::default(), job.diagnostics)?, format)
                .map_err(|error| vec![error]);
        }
        job.questions(&unfolding);
        unfolding.validate(job.diagnostics)?;
        let mut neighbours = job.own_formulas.map_or_else(Vec::new, |span| lex(job.sources, span, &mut Vec::new()));
        let mut texts = Vec::new();
        for (tokens, span) in job.extra_formulas.iter().zip(job.extra_texts) {
            texts.push(match automaton::is_lha(tokens) {
                true => import::translate_lha(tokens, &neighbours, &Directory::new(&unfolding)),
                false => job.sources.text(*span).to_owned(),
            });
            neighbours.extend(tokens);
        }
        let model = syntax::parse(job.sources, job.text, &mut Vec::new()).expect("it has been parsed before");
        Ok(export::candl(&model, job.text, &texts, job.sources, options))
    })
}

/// What the passes after the checker need beside the net.
struct Job<'a> {
    sources: &'a Sources,
    options: &'a Options,
    text: Span,
    own_formulas: Option<Span>,
    extra_texts: &'a [Span],
    extra_formulas: &'a [Vec<Spanned<'a>>],
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Job<'_> {
    fn questions(&mut self, unfolding: &Unfolding<'_>) -> Questions {
        let mut diagnostics = Vec::new();
        let questions = self.lower(&Directory::new(unfolding), &mut diagnostics);
        self.diagnostics.append(&mut diagnostics);
        questions
    }

    fn without_unfolding(&mut self, net: &ColouredNet<'_>, is_too_large: bool) -> Option<Unfolded<Net>> {
        let (mut warnings, lower) =
            (Vec::new(), |scope: &dyn Scope, diagnostics: &mut _| self.lower(scope, diagnostics));
        let compiled = symmetry::compile(net, self.sources, self.options, &lower, is_too_large, &mut warnings);
        self.diagnostics.append(&mut warnings);
        compiled
    }

    fn lower(&self, scope: &dyn Scope, diagnostics: &mut Vec<Diagnostic>) -> Questions {
        let Self { sources, options, .. } = self;
        if self.own_formulas.is_none() && self.extra_formulas.is_empty() && options.only.is_empty() {
            return Questions::default();
        }
        let own = self.own_formulas.map_or_else(Vec::new, |span| lex(sources, span, diagnostics));
        let (only, skip_formulas) = (&options.only, options.skip_formulas);
        let reducer =
            (!options.is_reduced && scope.is_unfolded()).then(|| Reducer { text: sources.text(self.text), options });
        let request =
            questions::Request { sources, own: &own, extra: self.extra_formulas, only, skip_formulas, reducer };
        let known = diagnostics.len();
        let questions = questions::lower(&request, scope, diagnostics);
        if diagnostics[known..].iter().any(Diagnostic::is_error) { Questions::default() } else { questions }
    }
}

/// The passes recurse as deep as the nesting limit lets them, which the caller's stack may not allow.
const STACK_SIZE: usize = 256 << 20;

/// The most errors, and the most warnings, that are reported.
const MOST_DIAGNOSTICS: usize = 50;

/// Parses and checks a model, and hands the net to `finish`.
fn run<T: Send>(
    model: Source,
    options: &Options,
    finish: impl FnOnce(&mut Job<'_>, &ColouredNet<'_>) -> Unfolded<T> + Send,
) -> Outcome<T> {
    let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
    if model.text.len() + options.formulas.iter().map(|source| source.text.len()).sum::<usize>() > Sources::CAPACITY {
        let error = Diagnostic::unlocated(format!("`{}` and its formulas are larger than 2 GiB", model.name));
        return Outcome { value: None, diagnostics: vec![error], sources };
    }
    let passes = || {
        let text = import::model(model, options, &mut sources, &mut diagnostics)?;
        let (formulas, mut used) = (options.formulas.iter().cloned(), Vec::new());
        let formulas =
            formulas.map(|source| import::formulas(source, (text, options), &mut used, &mut sources, &mut diagnostics));
        let mut extra_texts: Vec<Span> = formulas.collect::<Option<_>>()?;
        extra_texts.splice(..0, options.window.and_then(|window| import::window(text, window, &mut sources)));
        let [settings, markings] = [&options.settings, &options.markings].map(|settings| {
            let source = |name, value| Source::new(format!("the setting of {name}"), files::tidy(value));
            settings.iter().map(|(name, value)| (&**name, sources.add(source(name, value)))).collect::<Vec<_>>()
        });

        let (sources, diagnostics) = (&sources, &mut diagnostics);
        let mut model = syntax::parse(sources, text, diagnostics)?;
        let extra_formulas: Vec<_> =
            extra_texts.iter().map(|&span| automaton::lex(sources, span, &settings, diagnostics)).collect();
        let is_for_model = |(name, _): &&(&str, Span)| {
            model.constants.iter().any(|constant| constant.name.text == *name)
                || !used.iter().any(|used| used == name)
                    && !extra_formulas.iter().any(|tokens| automaton::declares(tokens, name))
        };
        let mut parse =
            |&(name, span)| Some((name, syntax::parse_expr(sources, span).map_err(|e| diagnostics.push(e)).ok()?));
        let settings: Vec<_> = settings.iter().filter(is_for_model).filter_map(&mut parse).collect();
        for (place, marking) in markings.iter().filter_map(parse).collect::<Vec<_>>() {
            diagnostics.extend(model.mark(place, marking).err());
        }
        let net = crate::check::check(&model, &settings, options, diagnostics)?;
        let mut job = Job {
            sources,
            options,
            text,
            own_formulas: model.formulas,
            extra_texts: &extra_texts,
            extra_formulas: &extra_formulas,
            diagnostics,
        };
        drop(model);
        finish(&mut job, &net).map_err(|errors| diagnostics.extend(errors)).ok()
    };
    let value = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, passes);
        thread.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    let value =
        value.map_err(|error| diagnostics.push(Diagnostic::unlocated(format!("cannot start the compiler: {error}"))));
    let value = value.ok().flatten().filter(|_| !diagnostics.iter().any(Diagnostic::is_error));
    import::hint_at_causes(&mut diagnostics, &sources);
    Outcome { value, diagnostics: tidy(diagnostics), sources }
}

/// Puts the diagnostics in the order of the text, and leaves out repeats and those past the limit.
fn tidy(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    diagnostics.sort_by_key(|diagnostic| diagnostic.labels.first().map(|label| label.span.start));
    diagnostics.dedup();
    let (mut errors, mut warnings) = (0, 0);
    diagnostics.retain(|diagnostic| {
        let count = if diagnostic.is_error() { &mut errors } else { &mut warnings };
        *count += 1;
        *count <= MOST_DIAGNOSTICS
    });
    if errors > MOST_DIAGNOSTICS {
        diagnostics.push(Diagnostic::unlocated(format!("there are {} more errors", errors - MOST_DIAGNOSTICS)));
    }
    diagnostics
}
