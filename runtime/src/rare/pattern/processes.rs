//! A colour set read as processes, and expressions as they look when processes are only counted.

use std::collections::HashMap;

use crate::model::Model;
use crate::net::{Binary, Expr, Unary};
use crate::watch::StateView;

/// The places of one process that has its tokens somewhere on the pattern.
pub struct Processes<'a> {
    pub model: &'a Model,
    /// For each place, its location: the places that differ only in their process. A shared place is one by itself.
    pub location: Vec<u32>,
    pub members: Vec<Vec<u32>>,
    /// For each location, the name of its places without the colour of the process.
    pub names: Vec<String>,
    /// For each place, its process, unless it is shared.
    pub process: Vec<Option<usize>>,
    /// The tokens of each process. With several, it stands for so many processes of one type.
    pub tokens: Vec<f64>,
    /// What the places beyond the locations stand for in a counted expression.
    pub strangers: Vec<Stranger>,
}

/// The place of a single process, of which the counts give only a range.
#[derive(PartialEq)]
pub struct Stranger {
    pub location: usize,
    pub tokens: f64,
    /// The moving processes that are known to be others at this location.
    pub company: f64,
}

impl<'a> Processes<'a> {
    pub fn new(model: &'a Model, set: &str) -> Result<Self, String> {
        let names = &model.net().places;
        let (mut location, mut process) = (Vec::new(), Vec::new());
        let (mut members, mut tokens) = (Vec::<Vec<u32>>::new(), Vec::<f64>::new());
        let (mut numbers, mut titles) = (HashMap::new(), Vec::new());
        for group in &names.groups {
            let mut axes = (0..group.axes.len()).filter(|&axis| group.axes[axis].name == set);
            let axis = axes.next();
            if axes.next().is_some() {
                return Err(format!("a token of `{}` belongs to two processes", group.name));
            }
            let mut locations = HashMap::new();
            for place in group.instances() {
                let mut colours = group.colours_of(place).to_vec();
                let label =
                    axis.map(|axis| names.palettes[group.axes[axis].palette as usize].label(colours.remove(axis)));
                let owner = label.map(|label| *numbers.entry(label).or_insert(tokens.len()));
                tokens.resize(numbers.len(), 0.0);
                owner.inspect(|&owner| tokens[owner] += model.initial_state()[place as usize]);
                let at = *locations.entry(colours).or_insert(members.len());
                if at == members.len() {
                    let others = names.binding(place).filter(|(axis, _)| *axis != set);
                    titles.push(others.fold(group.name.clone(), |name, (_, label)| name + "_" + &label));
                    members.push(Vec::new());
                }
                members[at].push(place);
                location.push(at as u32);
                process.push(owner);
            }
        }
        Ok(Self { model, location, members, names: titles, process, tokens, strangers: Vec::new() })
    }

    /// Whether an expression that [`Processes::count`] gave depends on the counts alone.
    pub fn is_exact(&self, expr: &Expr) -> bool {
        !expr.any(&|x| matches!(*x, Expr::Place(slot) if slot as usize >= self.members.len()))
    }

    /// An expression over the locations and strangers. `movers` are places that are known to hold a token.
    pub fn count(&mut self, expr: &Expr, movers: &[u32]) -> Expr {
        match expr {
            _ if expr.is_constant() => Expr::Number(self.model.eval_constant(expr)),
            Expr::Place(place) => self.place(*place, movers),
            Expr::Total { .. } => self.joined(Binary::Add, expr, movers),
            Expr::Binary(op @ (Binary::Add | Binary::And | Binary::Or), _)
            | Expr::Fold(op @ (Binary::Add | Binary::And | Binary::Or), _) => self.joined(*op, expr, movers),
            _ => {
                let mut counted = expr.clone();
                counted.operands_mut().iter_mut().for_each(|operand| *operand = self.count(operand, movers));
                counted
            }
        }
    }

    fn place(&mut self, place: u32, movers: &[u32]) -> Expr {
        let location = self.location[place as usize];
        let Some(process) = self.process[place as usize].filter(|_| self.members[location as usize].len() > 1) else {
            return Expr::Place(location);
        };
        let tokens = self.tokens[process];
        if tokens == 1.0 && movers.iter().any(|&mover| self.process[mover as usize] == Some(process)) {
            return Expr::Number(f64::from(movers.contains(&place)));
        }
        let company = movers.iter().filter(|&&mover| mover != place && self.location[mover as usize] == location);
        let stranger = Stranger { location: location as usize, tokens, company: company.count() as f64 };
        let index = self.strangers.iter().position(|known| *known == stranger).unwrap_or_else(|| {
            self.strangers.push(stranger);
            self.strangers.len() - 1
        });
        Expr::Place((self.members.len() + index) as u32)
    }

    /// A sum, conjunction or disjunction. Like terms over all processes of a location become one term in their count.
    fn joined(&mut self, op: Binary, expr: &Expr, movers: &[u32]) -> Expr {
        let mut terms = Vec::new();
        flatten(op, expr, &mut terms);
        let shapes: Vec<_> = terms.iter().map(|term| self.shape(op, term)).collect();
        let (mut is_used, mut joined) = (vec![false; terms.len()], Vec::new());
        for (index, term) in terms.iter().enumerate() {
            if is_used[index] {
                continue;
            }
            let like = shapes[index].and_then(|(place, values)| {
                let location = self.location[place as usize];
                let find =
                    |&member: &u32| (index..terms.len()).find(|&i| !is_used[i] && shapes[i] == Some((member, values)));
                Some((location, values, self.members[location as usize].iter().map(find).collect::<Option<Vec<_>>>()?))
            });
            joined.push(match like {
                Some((location, values, all)) => {
                    all.iter().for_each(|&i| is_used[i] = true);
                    over_all(op, Expr::Place(location), all.len() as f64, values)
                }
                None => self.count(term, movers),
            });
        }
        Expr::Fold(op, joined)
    }

    /// The one place that a term reads, and its values for 0 and 1 token, if those say all about it.
    fn shape(&self, op: Binary, term: &Expr) -> Option<(u32, [f64; 2])> {
        let mut places = Vec::new();
        term.for_each_place(&mut |place| places.push(place));
        let place = *places.first().filter(|first| places.iter().all(|place| place == *first))?;
        let process = (*self.process.get(place as usize)?)?;
        let is_linear = op == Binary::Add && matches!(term, Expr::Place(_));
        // With a stride of zero, every place shows this count.
        let value = |tokens: f64| self.model.eval(term, StateView::strided(&[tokens], 0), 0.0);
        (is_linear || self.tokens[process] <= 1.0).then(|| (place, [value(0.0), value(1.0)]))
    }
}

fn flatten(op: Binary, expr: &Expr, terms: &mut Vec<Expr>) {
    match expr {
        Expr::Total { first, count } if op == Binary::Add => terms.extend((*first..first + count).map(Expr::Place)),
        Expr::Binary(inner, _) | Expr::Fold(inner, _) if *inner == op => {
            expr.operands().iter().for_each(|operand| flatten(op, operand, terms));
        }
        _ => terms.push(expr.clone()),
    }
}

/// Joins `all` terms, of which `count` have the second value and the others the first.
fn over_all(op: Binary, count: Expr, all: f64, [absent, present]: [f64; 2]) -> Expr {
    let with = |op, x: f64| Expr::binary(op, count.clone(), Expr::Number(x));
    let shows = |wanted: bool| {
        let some = |value: f64, test: Expr| if (value != 0.0) == wanted { test } else { Expr::ZERO };
        Expr::binary(Binary::Or, some(absent, with(Binary::Lt, all)), some(present, with(Binary::Gt, 0.0)))
    };
    match op {
        Binary::Or => shows(true),
        Binary::And => Expr::unary(Unary::Not, shows(false)),
        _ => Expr::binary(Binary::Add, Expr::Number(all * absent), with(Binary::Mul, present - absent)),
    }
}
