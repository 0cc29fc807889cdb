//! Functions and their calls. The model's own are inlined, so that the solver sees through them.

use tallow_runtime::net::{Binary, Law, Unary};

use super::expr::{Arithmetic, Context, Value, number};
use super::maths::{BUILTINS, Builtin, miscount};
use super::{Checked, Checker, Progress, Reported};
use crate::coloured::sets::Kind;
use crate::coloured::term::{Callee, Kinetics, Term};
use crate::coloured::{Function, Type};
use crate::limits::Limit;
use crate::source::Span;
use crate::syntax::errors::{nesting_limit, too_deep};
use crate::syntax::tree::{self, Expr, Name};

/// The most parts that inlining and the expansion of multisets may add to a model.
pub const INLINING_LIMIT: Limit = Limit::new(20_000_000, "terms");

impl<'a> Checker<'a, '_> {
    pub(super) fn declare_functions(&mut self) {
        for function in &self.model.functions {
            if let Some((first, _)) = self.functions.insert(function.name.text, (function, Progress::Waiting)) {
                self.duplicate(function.name, first.name.span);
            }
        }
    }

    pub(super) fn check_functions(&mut self) {
        for function in &self.model.functions {
            let _ = self.require_function(function.name);
        }
    }

    /// Checks a function, unless that has been done.
    fn require_function(&mut self, name: Name<'a>) -> Checked<()> {
        let (function, progress) = self.functions[name.text];
        match progress {
            Progress::Finished => {}
            Progress::Started => return self.fail(name.span, format!("the function `{}` calls itself", name.text)),
            Progress::Waiting if self.calls_in_progress == nesting_limit() => {
                return Err(self.report(too_deep(name.span)));
            }
            Progress::Waiting => {
                self.functions.insert(name.text, (function, Progress::Started));
                self.calls_in_progress += 1;
                let outer = std::mem::take(&mut self.locals);
                let checked = self.function(function);
                self.net.functions.extend(checked.map(|checked| (name.text, checked)));
                self.locals = outer;
                self.calls_in_progress -= 1;
                self.functions.insert(name.text, (function, Progress::Finished));
            }
        }
        if self.net.functions.contains_key(name.text) { Ok(()) } else { Err(Reported) }
    }

    fn function(&mut self, function: &tree::Function<'a>) -> Checked<Function> {
        let result = self.named_type(function.result);
        let parameters = self.each(&function.parameters, |checker, parameter| checker.named_type(parameter.kind));
        let (result, parameters) = (result?, parameters?);
        let mut width = 0;
        for (index, (parameter, of)) in function.parameters.iter().zip(&parameters).enumerate() {
            if let Some(first) =
                function.parameters[..index].iter().find(|other| other.name.text == parameter.name.text)
            {
                return Err(self.duplicate(parameter.name, first.name.span));
            }
            self.locals.push((parameter.name.text, self.slots(*of, &mut width)));
        }

        let is_real = |of: &Type| matches!(of, Type::Plain(Kind::Real));
        let Some(body) = &function.body else {
            let name = function.name;
            if !is_real(&result) || !parameters.iter().all(is_real) {
                return self.fail(name.span, "an `extern` function takes and returns only `double`");
            } else if !self.options.rust_functions {
                let note = "embed the net in a Rust program that supplies it, or give the function a body";
                return self.fail_with_note(name.span, format!("there is no Rust code here for `{}`", name.text), note);
            }
            let callee = Callee::Rust(self.net.rust_functions.len() as u32);
            self.net.rust_functions.push((name.text, parameters.len()));
            return Ok(Function {
                parameters,
                result,
                body: vec![Term::Call(callee, (0..width).map(Term::Slot).collect())],
            });
        };
        let arithmetic = if is_real(&result) { Arithmetic::Real } else { Arithmetic::Colours };
        let context = Context { arithmetic, calls_rust: true, ..Context::fixed("the body of a function") };
        let body = match result {
            Type::Plain(Kind::Int) => match self.numeric(body, context)? {
                (term, true) => vec![term],
                (term, false) => vec![Term::unary(Unary::Trunc, term)],
            },
            _ => self.typed(body, result, context)?,
        };
        Ok(Function { parameters, result, body })
    }

    fn named_type(&mut self, name: Name<'a>) -> Checked<Type> {
        match name.text {
            text if self.net.sets.named.contains_key(text) => self.named_set(name).map(Type::Set),
            "int" => Ok(Type::Plain(Kind::Int)),
            "double" => Ok(Type::Plain(Kind::Real)),
            "bool" => Ok(Type::Plain(Kind::Bool)),
            _ => Err(self.unknown("type", name, |checker| {
                checker.net.sets.named.keys().copied().chain(["int", "double", "bool"]).collect()
            })),
        }
    }

    pub(super) fn call(
        &mut self,
        name: Name<'a>,
        arguments: &[Expr<'a>],
        span: Span,
        context: Context,
    ) -> Checked<Value> {
        if self.functions.contains_key(name.text) {
            return self.inline(name, arguments, span, context);
        } else if let Some(&(_, kinetics)) = Kinetics::NAMED.iter().find(|(known, _)| *known == name.text) {
            return self.kinetics(kinetics, name, arguments, span, context);
        }
        match (Builtin::named(name.text), name.text) {
            (Some(builtin), _) => self.builtin(builtin, name, arguments, span, context),
            (_, place) if self.places.contains_key(place) => self.instance(name, arguments, span, context),
            (_, "rate") => self.actual_rate(name, arguments, span, context),
            (_, "LigandBindingPotential" | "linlog" | "nlinlog" | "Move2DGrid" | "CountXY") => {
                let message = format!("Snoopy's function `{}` is not supported", name.text);
                self.fail_with_note(name.span, message, "write it out, here or under `functions:`")
            }
            (_, law)
                if Law::NAMED.iter().any(|(known, _)| *known == law) || matches!(law, "truncated" | "empirical") =>
            {
                let note = "a distribution is the whole function of a transition under `general:`";
                self.fail_with_note(
                    name.span,
                    format!("the distribution `{law}` cannot stand in {}", context.what),
                    note,
                )
            }
            _ => Err(self.unknown("function", name, |checker| {
                let built_in =
                    BUILTINS.iter().map(|(name, _)| *name).chain(Kinetics::NAMED.iter().map(|(name, _)| *name));
                built_in.chain(checker.functions.keys().copied()).collect()
            })),
        }
    }

    pub(super) fn count_arguments(&mut self, name: Name<'_>, expected: usize, given: usize, span: Span) -> Checked<()> {
        if expected == given { Ok(()) } else { self.fail(span, miscount(name.text, expected, given)) }
    }

    /// Accounts for terms that are made by copying, since nested copies grow exponentially.
    pub(super) fn charge(&mut self, size: usize, span: Span) -> Checked<()> {
        let was_within = self.inlined <= INLINING_LIMIT.get();
        self.inlined = self.inlined.saturating_add(size);
        match (was_within, self.inlined <= INLINING_LIMIT.get()) {
            (_, true) => Ok(()),
            (true, false) => self.fail(span, INLINING_LIMIT.refusal("written out in full, the model")),
            (false, false) => Err(Reported),
        }
    }

    fn inline(&mut self, name: Name<'a>, arguments: &[Expr<'a>], span: Span, context: Context) -> Checked<Value> {
        self.require_function(name)?;
        let parameters = self.net.functions[name.text].parameters.clone();
        self.count_arguments(name, parameters.len(), arguments.len(), span)?;
        let arguments = self.each(arguments.iter().zip(parameters), |checker, (argument, of)| {
            let arithmetic = if matches!(of, Type::Set(_)) { Arithmetic::Colours } else { context.arithmetic };
            checker.typed(argument, of, Context { arithmetic, ..context })
        })?;
        let arguments: Vec<Term> = arguments.into_iter().flatten().collect();

        let sizes: Vec<usize> = arguments.iter().map(Term::size).collect();
        let size = self.net.functions[name.text].body.iter().map(|term| term.size_with(&sizes)).sum();
        self.charge(size, span)?;
        let Function { body, result, .. } = &self.net.functions[name.text];
        let (mut body, result): (Vec<Term>, Type) =
            (body.iter().map(|term| term.substitute(&arguments)).collect(), *result);
        body.iter_mut().for_each(|term| self.shape_colours(term));
        if body.iter().any(|term| term.depth() > 2 * nesting_limit()) {
            return Err(self.report(too_deep(span)));
        }
        let calls_rust = |term: &Term| term.any(&|term| matches!(term, Term::Call(Callee::Rust(_), _)));
        if !context.calls_rust && body.iter().any(calls_rust) {
            return self.fail(span, format!("{} cannot call a Rust function", context.what));
        }
        let mut body = body.into_iter();
        Ok(self.assemble(result, &mut || body.next().expect("a body has a term for each component")))
    }

    fn kinetics(
        &mut self,
        kinetics: Kinetics,
        name: Name<'a>,
        arguments: &[Expr<'a>],
        span: Span,
        context: Context,
    ) -> Checked<Value> {
        if !(context.reads_marking && context.calls_rust) {
            return self.fail(name.span, format!("`{}` cannot stand in {}", name.text, context.what));
        }
        self.count_arguments(name, if kinetics == Kinetics::MassAction { 1 } else { 2 }, arguments.len(), span)?;
        let arguments = self.each(arguments, |checker, argument| checker.number(argument, context))?;
        let is_kinetics = |term: &Term| matches!(term, Term::Call(Callee::Kinetics(_), _));
        if arguments.iter().any(|argument| argument.any(&is_kinetics)) {
            return self.fail(span, format!("`{}` cannot be applied to another rate function", name.text));
        }
        Ok(number(Term::Call(Callee::Kinetics(kinetics), arguments), false))
    }

    fn builtin(
        &mut self,
        builtin: Builtin,
        name: Name<'a>,
        arguments: &[Expr<'a>],
        span: Span,
        context: Context,
    ) -> Checked<Value> {
        if let (Builtin::Fold(Binary::Add), [only]) = (builtin, arguments)
            && let Some(&place) = only.as_name().and_then(|name| self.places.get(name.text))
            && context.reads_marking
        {
            return Ok(self.tokens_on(place, Term::Total(place)));
        } else if let (Builtin::Select, [condition, then, otherwise]) = (builtin, arguments) {
            return self.select(condition, [then, otherwise], span, context);
        }
        let takes_truth = matches!(builtin, Builtin::Unary(Unary::Not) | Builtin::Fold(Binary::And | Binary::Or));
        let arguments = self.each(arguments, |checker, argument| match context.arithmetic {
            Arithmetic::Colours if takes_truth => Ok((checker.condition(argument, context)?, true)),
            _ => checker.numeric(argument, context),
        })?;
        let is_whole = builtin.gives_integer(arguments.iter().all(|(_, is_whole)| *is_whole));
        match builtin.apply(name.text, arguments.into_iter().map(|(term, _)| term).collect()) {
            Ok(term) if builtin.gives_truth() => Ok(Value::plain(term, Kind::Bool)),
            Ok(term) => Ok(number(term, is_whole)),
            Err(message) => self.fail(span, message),
        }
    }

    /// `if(condition, a, b)`, whose branches may be colours as well as numbers.
    fn select(
        &mut self,
        condition: &Expr<'a>,
        branches: [&Expr<'a>; 2],
        span: Span,
        context: Context,
    ) -> Checked<Value> {
        let condition = self.condition(condition, context);
        let [then, otherwise] = branches.map(|branch| self.value(branch, context));
        let (condition, then, otherwise) = (condition?, then?, otherwise?);
        let is_comparable = self.comparable(&then, &otherwise);
        let (Value::Scalar { term: a, kind, set }, Value::Scalar { term: b, kind: other, set: other_set }) =
            (then, otherwise)
        else {
            return self.fail(span, "`if` cannot choose between tuples: use one for each component");
        };
        let is_number = |kind| matches!(kind, Kind::Int | Kind::Real | Kind::Bool);
        let kind = match (kind, other) {
            _ if kind == other => kind,
            _ if is_number(kind) && is_number(other) && (is_comparable || context.arithmetic == Arithmetic::Real) => {
                Kind::Real
            }
            (Kind::Label(_), Kind::Label(_)) if is_comparable => kind,
            _ if is_comparable => Kind::Mixed,
            _ => return self.fail(span, "the two results of this `if` have different types"),
        };
        Ok(Value::Scalar {
            term: Term::Select(Box::new([condition, a, b])),
            kind,
            set: set.filter(|_| set == other_set),
        })
    }

    /// The tokens of one colour on a place. The colour is one expression, or one for each of its components.
    pub(super) fn instance(
        &mut self,
        name: Name<'a>,
        colour: &[Expr<'a>],
        span: Span,
        context: Context,
    ) -> Checked<Value> {
        if !context.reads_marking {
            return self.fail(span, format!("{} cannot depend on the marking", context.what));
        }
        let place = self.named_place(name)?;
        let Some(set) = self.net.places[place as usize].set else {
            return self.fail(span, format!("the place `{}` has no colours", name.text));
        };
        let components = &self.net.sets[set].components;
        let sets = if colour.len() == 1 || components.is_empty() { vec![set] } else { components.clone() };
        self.count_arguments(name, sets.len(), colour.len(), span)?;
        let parts = self.each(colour.iter().zip(sets), |checker, (part, set)| {
            checker.typed(part, Type::Set(set), Context::colour("a colour"))
        })?;
        let colour = parts.into_iter().flatten().map(|term| self.shape(term)).collect();
        Ok(self.tokens_on(place, Term::Call(Callee::Instance(place), colour)))
    }
}
