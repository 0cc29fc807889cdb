//! Expressions as Rust, for a type `V` that is `f64` or a vector of them.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};
use tallow_runtime::net::automaton::Leaf;
use tallow_runtime::net::{Binary, Expr, Rule, TestKind, UNROLLED_ORDER, Unary};

/// Deeper expressions are cut up by `let`, for the reader's sake and for that of rustc's stack.
const DEEPEST: u32 = 10;

/// How the leaves of an expression are spelt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Leaves {
    /// Scalars, found through the slots `s0`, `s1` and so on.
    Slots,
    /// Scalars, found by their index.
    Indices,
    /// Vectors. The places are in `p0`, `p1` and so on.
    Lanes,
    /// Vectors, found through the slots.
    LaneSlots,
}

/// How tightly the outermost operator of a term binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Or,
    And,
    Sum,
    Product,
    Tight,
}

/// A Rust expression, of type `V` or of its mask.
#[derive(Clone)]
pub(super) struct Term {
    tokens: TokenStream,
    binding: Binding,
    is_mask: bool,
    depth: u32,
}

impl ToTokens for Term {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.tokens.to_tokens(tokens);
    }
}

impl Term {
    pub fn value(tokens: TokenStream) -> Self {
        Self { tokens, binding: Binding::Tight, is_mask: false, depth: 0 }
    }

    pub fn mask(tokens: TokenStream) -> Self {
        Self { is_mask: true, ..Self::value(tokens) }
    }

    fn operand(&self, least: Binding) -> TokenStream {
        if self.binding < least { quote!((#self)) } else { quote!(#self) }
    }
}

/// The statements of one Rust block, and the printer that adds to them.
pub(super) struct Block {
    leaves: Leaves,
    pub statements: TokenStream,
    temporaries: u32,
}

pub(super) fn float(x: f64) -> TokenStream {
    let magnitude = match x.abs() {
        f64::INFINITY => quote!(f64::INFINITY),
        x if x.is_nan() => quote!(f64::NAN),
        x => format!("{x:?}").parse().expect("a finite number prints as a literal"),
    };
    if x.is_sign_negative() { quote!(-#magnitude) } else { magnitude }
}

pub(super) fn index(index: impl TryInto<u64>) -> Literal {
    Literal::u64_unsuffixed(index.try_into().unwrap_or(u64::MAX))
}

/// The number of nodes, which is what rustc's time follows.
pub(super) fn size(expr: &Expr) -> usize {
    1 + expr.operands().iter().map(size).sum::<usize>()
}

/// As [`size`], where totals are spelt out.
pub(super) fn size_in_lanes(expr: &Expr) -> usize {
    match *expr {
        Expr::Total { count, .. } => 2 * count as usize,
        _ => 1 + expr.operands().iter().map(size_in_lanes).sum::<usize>(),
    }
}

pub(super) fn rule_size(rule: &mut Rule) -> usize {
    let mut total = 0;
    rule.for_each_expr(&mut |expr| total += size(expr));
    total
}

/// Whether the user's function is called only under a condition. Generated code evaluates both branches.
pub(super) fn has_guarded_call(expr: &Expr) -> bool {
    expr.any(&|x| matches!(x, Expr::Select(_)) && x.any(&|x| matches!(x, Expr::Call(..))))
}

/// The order of a power or a binomial coefficient that is a plain product.
pub(super) fn unrolled_order(expr: &Expr) -> Option<u32> {
    expr.as_number().filter(|k| k.fract() == 0.0 && (1.0..=UNROLLED_ORDER).contains(k)).map(|k| k as u32)
}

impl Block {
    pub fn new(leaves: Leaves) -> Self {
        Self { leaves, statements: TokenStream::new(), temporaries: 0 }
    }

    pub fn leaves(&self) -> Leaves {
        self.leaves
    }

    pub fn push(&mut self, statement: TokenStream) {
        self.statements.extend(statement);
    }

    /// Gives a term a name.
    pub fn bind(&mut self, name: &Ident, term: Term) -> Term {
        self.push(quote!(let #name = #term;));
        Term { is_mask: term.is_mask, ..Term::value(quote!(#name)) }
    }

    /// Makes a term cheap to repeat.
    pub fn share(&mut self, term: Term) -> Term {
        if term.depth == 0 {
            return term;
        }
        self.temporaries += 1;
        self.bind(&format_ident!("x{}", self.temporaries), term)
    }

    fn compound(&mut self, term: Term, operands: &[&Term]) -> Term {
        let depth = 1 + operands.iter().map(|operand| operand.depth).max().unwrap_or(0);
        let term = Term { depth, ..term };
        if depth > DEEPEST { self.share(term) } else { term }
    }

    fn scalar(&self, tokens: TokenStream) -> Term {
        Term::value(if matches!(self.leaves, Leaves::Lanes | Leaves::LaneSlots) {
            quote!(V::splat(#tokens))
        } else {
            tokens
        })
    }

    pub fn number(&self, x: f64) -> Term {
        self.scalar(float(x))
    }

    fn position(&self, position: u32) -> TokenStream {
        match self.leaves {
            Leaves::Slots | Leaves::LaneSlots => format_ident!("s{position}").into_token_stream(),
            Leaves::Indices | Leaves::Lanes => index(position).into_token_stream(),
        }
    }

    pub fn place(&self, place: u32) -> Term {
        let position = self.position(place);
        Term::value(match (self.leaves, Leaf::of_place(place)) {
            (Leaves::Lanes, Some(Leaf::Variable(variable))) => format_ident!("variable{variable}").into_token_stream(),
            (Leaves::Lanes, Some(Leaf::Rate(variable))) => format_ident!("rate{variable}").into_token_stream(),
            (Leaves::Lanes, _) => format_ident!("p{place}").into_token_stream(),
            (Leaves::LaneSlots, _) => quote!(tokens::<V>(state, #position)),
            _ => quote!(state[#position]),
        })
    }

    /// Calls a method of `Vector` that gives a value.
    pub fn call(&mut self, method: &str, operands: &[&Term]) -> Term {
        let method = format_ident!("{method}");
        self.compound(Term::value(quote!(V::#method(#(#operands),*))), operands)
    }

    /// Calls a method of `Vector` that gives a mask.
    pub fn test(&mut self, method: &str, operands: &[&Term]) -> Term {
        Term { is_mask: true, ..self.call(method, operands) }
    }

    pub fn not(&mut self, mask: &Term) -> Term {
        let operand = mask.operand(Binding::Tight);
        self.compound(Term::mask(quote!(!#operand)), &[mask])
    }

    /// Joins the masks by `And` or `Or`, or gives `None` if there are none.
    pub fn join(&mut self, op: Binary, masks: impl IntoIterator<Item = Term>) -> Option<Term> {
        masks.into_iter().reduce(|a, b| self.binary(op, a, b))
    }

    fn numeric(&mut self, term: Term) -> Term {
        if term.is_mask { self.call("select", &[&term, &self.number(1.0), &self.number(0.0)]) } else { term }
    }

    fn logical(&mut self, term: Term) -> Term {
        if term.is_mask { term } else { self.binary(Binary::Ne, term, self.number(0.0)) }
    }

    pub fn value(&mut self, expr: &Expr) -> Term {
        let term = self.term(expr);
        self.numeric(term)
    }

    pub fn truth(&mut self, expr: &Expr) -> Term {
        let term = self.term(expr);
        self.logical(term)
    }

    fn term(&mut self, expr: &Expr) -> Term {
        match expr {
            Expr::Number(x) => self.number(*x),
            Expr::Constant(constant) => {
                let position = self.position(*constant);
                self.scalar(quote!(constants[#position]))
            }
            Expr::Place(place) => self.place(*place),
            Expr::Total { first, count } => self.total(*first, *count),
            Expr::Time => Term::value(quote!(time)),
            Expr::Unary(op, x) => self.unary(*op, x),
            Expr::Binary(op @ (Binary::Pow | Binary::Choose), xs) if unrolled_order(&xs[1]).is_some() => {
                self.unroll(*op, &xs[0], unrolled_order(&xs[1]).unwrap_or(1))
            }
            Expr::Binary(op, _) | Expr::Fold(op, _) => {
                let first = self.term(&expr.operands()[0]);
                expr.operands()[1..].iter().fold(first, |a, x| {
                    let b = self.term(x);
                    self.binary(*op, a, b)
                })
            }
            Expr::Select(xs) => {
                let operands = [self.truth(&xs[0]), self.value(&xs[1]), self.value(&xs[2])];
                self.call("select", &operands.each_ref())
            }
            Expr::Call(function, xs) => {
                let (function, arguments) = (index(*function), xs.iter().map(|x| self.value(x)).collect::<Vec<_>>());
                self.compound(
                    Term::value(quote!(self.call(#function, &[#(#arguments),*]))),
                    &arguments.iter().collect::<Vec<_>>(),
                )
            }
        }
    }

    fn total(&mut self, first: u32, count: u32) -> Term {
        if matches!(self.leaves, Leaves::Lanes | Leaves::LaneSlots) {
            // A total names its places by index, even in a family.
            let place = |place: u32| match (self.leaves, index(place)) {
                (Leaves::LaneSlots, place) => Term::value(quote!(tokens::<V>(state, #place))),
                _ => self.place(place),
            };
            let places: Vec<Term> = (first..first + count).map(place).collect();
            return self.join(Binary::Add, places).unwrap_or_else(|| self.number(0.0));
        }
        let (start, end) = (index(first), index(first + count));
        self.compound(Term::value(quote!(state[#start..#end].iter().fold(0.0, |sum, tokens| sum + tokens))), &[])
    }

    fn unary(&mut self, op: Unary, x: &Expr) -> Term {
        if op == Unary::Not {
            let x = self.truth(x);
            return self.not(&x);
        }
        let (x, name) = (self.value(x), format_ident!("{op:?}"));
        match op {
            Unary::Neg => self.binary(Binary::Sub, self.number(0.0), x),
            Unary::Abs | Unary::Sqrt | Unary::Floor | Unary::Ceil | Unary::Trunc => {
                self.call(&name.to_string().to_lowercase(), &[&x])
            }
            _ => self.call("unary", &[&x, &Term::value(quote!(Unary::#name))]),
        }
    }

    /// Multiplies in the order that the runtime's `power` and `choose` do.
    fn unroll(&mut self, op: Binary, x: &Expr, order: u32) -> Term {
        let x = self.value(x);
        let x = self.share(x);
        (1..order).map(f64::from).fold(x.clone(), |product, i| {
            if op == Binary::Pow {
                return self.binary(Binary::Mul, product, x.clone());
            }
            let factor = self.binary(Binary::Sub, x.clone(), self.number(i));
            let product = self.binary(Binary::Mul, product, factor);
            self.binary(Binary::Div, product, self.number(i + 1.0))
        })
    }

    pub fn binary(&mut self, op: Binary, a: Term, b: Term) -> Term {
        let is_logical = matches!(op, Binary::And | Binary::Or);
        let [a, b] = [a, b].map(|x| if is_logical { self.logical(x) } else { self.numeric(x) });
        let (sign, binding, tighter) = match op {
            Binary::Or => (quote!(|), Binding::Or, Binding::And),
            Binary::And => (quote!(&), Binding::And, Binding::Sum),
            Binary::Add => (quote!(+), Binding::Sum, Binding::Product),
            Binary::Sub => (quote!(-), Binding::Sum, Binding::Product),
            Binary::Mul => (quote!(*), Binding::Product, Binding::Tight),
            Binary::Div => (quote!(/), Binding::Product, Binding::Tight),
            Binary::Min => return self.call("lesser", &[&a, &b]),
            Binary::Max => return self.call("greater", &[&a, &b]),
            Binary::Lt => return self.test("less", &[&a, &b]),
            Binary::Le => return self.test("at_most", &[&a, &b]),
            Binary::Gt => return self.test("less", &[&b, &a]),
            Binary::Ge => return self.test("at_most", &[&b, &a]),
            Binary::Eq => return self.test("equals", &[&a, &b]),
            Binary::Ne => {
                let equal = self.test("equals", &[&a, &b]);
                return self.not(&equal);
            }
            Binary::Rem | Binary::Pow | Binary::Choose => {
                let name = format_ident!("{op:?}");
                return self.call("binary", &[&a, &Term::value(quote!(Binary::#name)), &b]);
            }
        };
        let (left, right) = (a.operand(binding), b.operand(tighter));
        self.compound(Term { tokens: quote!(#left #sign #right), binding, is_mask: is_logical, depth: 0 }, &[&a, &b])
    }

    /// Whether a rule is enabled, or `None` if it always is. `implied` names the least counts that need no test.
    pub fn enabled(&mut self, rule: &Rule, implied: &dyn Fn(u32, f64) -> bool) -> Option<Term> {
        let needless = |place: u32, weight: &Expr| weight.as_number().is_some_and(|w| w <= 0.0 || implied(place, w));
        let mut conditions = Vec::new();
        for step in rule.moves.iter().filter(|step| !needless(step.place, &step.take)) {
            let take = self.value(&step.take);
            // A weight that is NaN must not disable, so that the firing reports it.
            conditions.push(if step.take.as_number().is_some_and(|take| !take.is_nan()) {
                self.binary(Binary::Ge, self.place(step.place), take)
            } else {
                let short = self.binary(Binary::Lt, self.place(step.place), take);
                self.not(&short)
            });
        }
        for test in
            rule.tests.iter().filter(|test| test.kind != TestKind::AtLeast || !needless(test.place, &test.weight))
        {
            let weight = self.value(&test.weight);
            let (tokens, weight) = (self.place(test.place), self.share(weight));
            conditions.push(match test.kind {
                TestKind::AtLeast => self.binary(Binary::Ge, tokens, weight),
                TestKind::Exactly => self.binary(Binary::Eq, tokens, weight),
                TestKind::Below if test.weight.as_number().is_some_and(|w| w != 0.0) => {
                    self.binary(Binary::Lt, tokens, weight)
                }
                TestKind::Below => {
                    let below = self.binary(Binary::Lt, tokens, weight.clone());
                    let absent = self.binary(Binary::Eq, weight, self.number(0.0));
                    self.binary(Binary::Or, below, absent)
                }
            });
        }
        self.join(Binary::And, conditions)
    }
}
