//! The guards, arc functions and rates of a net that runs from its tokens.
//!
//! The code does what the runtime's interpreter does, in the same order. It gives up, with `None`, wherever that has
//! more to do: where two terms name one colour after all, and at any mistake, which the interpreter then words.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};
use tallow_runtime::model::interpret::is_count;
use tallow_runtime::net::tokens::{ArcKind, Call, Form, Part, Program, Term, Transition, WIDTH};
use tallow_runtime::net::{Binary, Expr, Net};

use super::expr::{float, index};

/// The nodes of one function and of all that are worth rustc's time, and the deepest expression. The rest is interpreted.
const LARGEST_FUNCTION: usize = 600;
const ALL_FUNCTIONS: usize = 6_000;
const DEEPEST: usize = 32;
/// What looking up a colour counts for.
const TOUCH: usize = 20;

/// The methods of `Code` that work on one binding, if the net runs from its tokens.
pub(super) fn methods(net: &Net) -> Option<TokenStream> {
    let Form::Tokens(program) = &net.form else { return None };
    let (mut left, mut assessments, mut effects) = (ALL_FUNCTIONS, Vec::new(), Vec::new());
    for (number, transition) in program.transitions.iter().enumerate() {
        for (fires, arms) in [(false, &mut assessments), (true, &mut effects)] {
            let room = left.min(LARGEST_FUNCTION);
            let mut printer = Printer { program, transition, touches: Vec::new(), at_hand: None, room, depth: 0 };
            if let Some(body) = if fires { printer.effects() } else { printer.assessment() } {
                let number = index(number);
                left -= room - printer.room;
                arms.push(quote!(#number => { #body }));
            }
        }
    }
    Some(quote! {
        fn assess(&self, transition: u32, scene: &Scene<'_>, binding: &Colours, out: &mut Standing) -> Option<bool> {
            match transition {
                #(#assessments)*
                _ => None,
            }
        }

        fn effects(&self, transition: u32, scene: &Scene<'_>, binding: &Colours, out: &mut Vec<Touch>) -> Option<()> {
            match transition {
                #(#effects)*
                _ => None,
            }
        }
    })
}

/// What the slots of an expression are found in, and whether it is over colours alone.
#[derive(Clone, Copy)]
enum Mode<'a> {
    Value,
    Strict(&'a Ident),
}

/// Each method gives `None` for what is left to the interpreter.
struct Printer<'a> {
    program: &'a Program,
    transition: &'a Transition,
    /// The terms that name each colour, in the order of their first.
    touches: Vec<Vec<&'a Term>>,
    /// In a multiplicity, the touch at hand.
    at_hand: Option<usize>,
    room: usize,
    depth: usize,
}

fn binding() -> Ident {
    format_ident!("binding")
}

impl Printer<'_> {
    fn spend(&mut self, nodes: usize) -> Option<()> {
        self.room = self.room.checked_sub(nodes)?;
        Some(())
    }

    fn assessment(&mut self) -> Option<TokenStream> {
        let transition = self.transition;
        let tests: Vec<Expr> = transition.guard.iter().map(|(test, _)| test.clone()).collect();
        let guard = match tests.is_empty() {
            true => None,
            false => Some(self.holds(&Expr::Fold(Binary::And, tests), &binding())?),
        };
        let (guard, arcs) = (guard.iter(), self.arcs(false)?);
        let bans = (0..transition.bans.len()).map(index);

        let mut cases = Vec::new();
        for (number, case) in transition.cases.iter().enumerate() {
            let values = case.values.iter().map(|value| self.expr(value, Mode::Value)).collect::<Option<Vec<_>>>()?;
            let (number, positions) = (index(number), (0..values.len()).map(index));
            cases.push(quote!(#number => { #(out.values[#positions] = #values;)* }));
        }
        let (mut choice, mut usual) = (TokenStream::new(), quote!(?));
        for (number, case) in transition.cases.iter().enumerate() {
            let number = index(number);
            match &case.predicate {
                None => usual = quote!(.unwrap_or(#number)),
                Some(predicate) => {
                    let holds = self.holds(predicate, &binding())?;
                    choice.extend(quote!(if #holds && case.replace(#number).is_some() { return None; }));
                }
            }
        }
        let [priority, weight, servers] =
            [&transition.priority, &transition.weight, &transition.servers].map(|x| self.expr(x, Mode::Value));
        let (priority, weight, servers) = (priority?, weight?, servers?);
        let degree = if transition.servers == Expr::ONE { quote!(1.0) } else { quote!(Touch::degree(&touches)) };
        Some(quote! {
            #(if !#guard { return Some(false); })*
            #arcs
            if !is_enabled #(|| scene.is_banned(transition, #bans, binding)?)* {
                return Some(false);
            }
            let mut case: Option<usize> = None;
            #choice
            out.case = case #usual;
            match out.case {
                #(#cases)*
                _ => return None,
            }
            (out.priority, out.weight, out.servers, out.degree) = (#priority, #weight, #servers, #degree);
            Some(true)
        })
    }

    fn effects(&mut self) -> Option<TokenStream> {
        let arcs = self.arcs(true)?;
        let touches = (0..self.touches.len()).map(index);
        Some(quote! {
            #arcs
            #(touches[#touches].report(out);)*
            Some(())
        })
    }

    /// Statements that set `touches` and `is_enabled`.
    fn arcs(&mut self, with_outputs: bool) -> Option<TokenStream> {
        let terms = self.transition.terms.iter().filter(|term| with_outputs || term.kind != ArcKind::Output);
        for term in terms {
            let is_same =
                |own: &Term| (own.place, &own.parts, &own.condition) == (term.place, &term.parts, &term.condition);
            match self.touches.iter_mut().find(|terms| is_same(terms[0])) {
                _ if term.is_subtracted => return None,
                Some(terms) => terms.push(term),
                None => self.touches.push(vec![term]),
            }
            self.spend(TOUCH)?;
        }
        let (mut statements, mut lookups, touches) = (TokenStream::new(), Vec::new(), self.touches.clone());
        let name = |touch: usize| format_ident!("colour{touch}");
        for (touch, terms) in touches.iter().enumerate() {
            let (own, place, colour) =
                (name(touch), index(terms[0].place), self.colour(terms[0].place, &terms[0].parts)?);
            let colour = match &terms[0].condition {
                Expr::Number(1.0) => quote!(Some(#colour)),
                condition => {
                    let holds = self.holds(condition, &binding())?;
                    quote!(if #holds { Some(#colour) } else { None })
                }
            };
            let rivals = (0..touch).filter(|&other| touches[other][0].place == terms[0].place).map(name);
            self.spend(rivals.clone().count())?;
            statements.extend(quote! {
                let #own: Option<Colours> = #colour;
                #(if Touch::are_same(&#own, &#rivals) { return None; })*
            });
            lookups.push(quote!(match &#own { Some(colour) => scene.touch(#place, colour), None => Touch::NONE }));
        }
        let count = index(touches.len());
        statements.extend(quote! {
            let mut touches: [Touch; #count] = [#(#lookups),*];
            let mut is_enabled = true;
        });
        for (touch, terms) in touches.iter().enumerate() {
            for arc in terms.chunk_by(|a, b| a.arc == b.arc) {
                let (own, step) = (name(touch), self.arc(touch, arc)?);
                statements.extend(quote!(if #own.is_some() { #step }));
            }
        }
        Some(statements)
    }

    /// Adds the terms that one arc has for a touch.
    fn arc(&mut self, touch: usize, terms: &[&Term]) -> Option<TokenStream> {
        self.at_hand = Some(touch);
        let counts = terms.iter().map(|term| self.expr(&term.count, Mode::Value)).collect::<Option<Vec<_>>>()?;
        self.at_hand = None;
        let (kind, touch) = (terms[0].kind, index(touch));
        let is_sound =
            kind == ArcKind::Modifier || matches!(terms, [term] if term.count.as_number().is_some_and(is_count));
        let check = (!is_sound).then(|| {
            quote!(if !is_count(weight) {
                return None;
            })
        });
        let weight = if kind == ArcKind::Reset && !terms[0].parts.is_empty() { quote!(0.0) } else { quote!(weight) };
        let kind = match kind {
            ArcKind::Test(test) => {
                let test = format_ident!("{test:?}");
                quote!(Test(TestKind::#test))
            }
            kind => format!("{kind:?}").parse().ok()?,
        };
        Some(quote! {
            let weight: f64 = 0.0 #(+ #counts)*;
            #check
            is_enabled &= touches[#touch].add(ArcKind::#kind, #weight);
        })
    }

    /// The colour that parts give, which has to be one of a place.
    fn colour(&mut self, place: u32, parts: &[Part]) -> Option<TokenStream> {
        let (place, mut values) = (&self.program.places[place as usize], vec![quote!(0); WIDTH]);
        for ((value, part), &axis) in values.iter_mut().zip(parts).zip(&place.axes) {
            let set = index(axis);
            *value = match *part {
                Part::Slot(slot) => {
                    let is_within =
                        self.transition.slots[usize::from(slot)] == axis || self.program.sets[axis as usize].is_whole;
                    let slot = index(slot);
                    match is_within {
                        true => quote!(binding[#slot]),
                        false => quote!(scene.contains(#set, binding[#slot]).then_some(binding[#slot])?),
                    }
                }
                Part::Computed(ref expr, _) => {
                    let colour = self.expr(expr, Mode::Strict(&binding()))?;
                    quote!(scene.code(#set, #colour)?)
                }
                Part::All(_) => return None,
            };
        }
        if place.restriction == Expr::ONE {
            return Some(quote!([#(#values),*]));
        }
        let holds = self.holds(&place.restriction, &format_ident!("colour"))?;
        Some(quote!({
            let colour: Colours = [#(#values),*];
            #holds.then_some(colour)?
        }))
    }

    fn holds(&mut self, condition: &Expr, slots: &Ident) -> Option<TokenStream> {
        self.expr(condition, Mode::Strict(slots)).map(|truth| quote!(strict::truth(#truth)?))
    }

    fn expr(&mut self, expr: &Expr, mode: Mode<'_>) -> Option<TokenStream> {
        self.spend(1)?;
        // A fold is nested as deeply as it is long.
        let height = if let Expr::Fold(_, xs) = expr { xs.len() } else { 1 };
        self.depth = Some(self.depth + height).filter(|&depth| depth <= DEEPEST)?;
        let xs = expr.operands().iter().map(|x| self.expr(x, mode)).collect::<Option<Vec<_>>>()?;
        self.depth -= height;
        let (slots, is_strict) =
            if let Mode::Strict(slots) = mode { (slots.clone(), true) } else { (binding(), false) };
        Some(match (expr, &xs[..]) {
            (Expr::Number(x), _) => float(*x),
            (Expr::Place(slot), _) => {
                let slot = index(*slot);
                quote!(scene.example(#slots[#slot]))
            }
            (Expr::Constant(constant), _) if !is_strict => {
                let constant = index(*constant);
                quote!(scene.constant(#constant))
            }
            (Expr::Time, _) if !is_strict => quote!(scene.time),
            (Expr::Unary(op, _), [x]) => {
                let op = format_ident!("{op:?}");
                if is_strict { quote!(strict::unary(Unary::#op, #x)) } else { quote!(Unary::#op.apply(#x)) }
            }
            (Expr::Binary(op, _) | Expr::Fold(op, _), _) => {
                let (op, function) = (
                    format_ident!("{op:?}"),
                    match (is_strict, expr) {
                        (false, _) => quote!(Binary::apply),
                        (true, Expr::Fold(..)) => quote!(strict::join),
                        (true, _) => quote!(strict::binary),
                    },
                );
                xs.into_iter().reduce(|a, b| quote!(#function(Binary::#op, #a, #b)))?
            }
            (Expr::Select(_), [condition, a, b]) if is_strict => quote!(strict::select(#condition, #a, #b)),
            (Expr::Select(_), [condition, a, b]) => quote!((if #condition != 0.0 { #a } else { #b })),
            (Expr::Call(call, _), _) => self.call(&self.program.calls[*call as usize], &xs, &slots, is_strict)?,
            _ => return None,
        })
    }

    fn call(&mut self, call: &Call, xs: &[TokenStream], slots: &Ident, is_strict: bool) -> Option<TokenStream> {
        let of_set = |method: &str, set: u32, by: Option<Literal>| {
            let (method, set, by) = (format_ident!("{method}"), index(set), by.into_iter());
            quote!(scene.#method(#set, #(#by,)* #(#xs),*))
        };
        Some(match *call {
            Call::Same(a, b) => {
                let (a, b) = (index(a), index(b));
                quote!(f64::from(#slots[#a] == #slots[#b]))
            }
            Call::Contains(set) => of_set("is_in", set, None),
            Call::Rank(set) => of_set("rank", set, None),
            Call::Shift(set, by) => of_set("shift", set, Some(Literal::i64_unsuffixed(by))),
            _ if is_strict => return None,
            Call::Total(place) => of_set("total", place, None),
            Call::Instance(place, ref parts) => {
                self.spend(TOUCH)?;
                let (colour, place) = (self.colour(place, parts)?, index(place));
                quote!(scene.touch(#place, &#colour).held)
            }
            Call::Selected(place) => {
                let touch = index(self.selected(place)?);
                quote!(touches[#touch].held)
            }
            // In a multiplicity, the arcs are not yet all added up.
            _ if self.at_hand.is_some() => return None,
            Call::MassAction => quote!(Touch::mass_action(&touches, #(#xs),*)),
            Call::MichaelisMenten => quote!(Touch::michaelis_menten(&touches, #(#xs),*)),
            Call::LevelInterpretation => quote!(Touch::level_interpretation(&touches, #(#xs),*)),
        })
    }

    /// The touch that a bare place stands for, if that is the same under every binding.
    fn selected(&self, place: u32) -> Option<usize> {
        let at_hand = self.at_hand.filter(|&touch| self.touches[touch][0].place == place);
        let selects = |term: &&Term| term.place == place && term.kind != ArcKind::Output;
        let mut own = (0..self.touches.len()).filter(|&touch| self.touches[touch].iter().any(selects));
        let only = own.next().filter(|&touch| own.next().is_none() && self.touches[touch][0].condition == Expr::ONE);
        at_hand.or(only)
    }
}
