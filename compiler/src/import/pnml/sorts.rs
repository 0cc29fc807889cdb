//! The declarations of a symmetric net: sorts, their constants, and variables.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::Reader;
use crate::import::candl::Section;
use crate::import::expr::{Expr, Kind};
use crate::import::names::is_name;
use crate::import::table::Table;
use crate::import::xml::{Element, Text, depth_limit};
use crate::import::{Read, refuse};

#[derive(Clone, Debug)]
pub struct Sort {
    pub name: String,
    /// A place of this sort is a plain one.
    pub is_dot: bool,
    kind: Kind,
}

#[derive(Clone)]
pub enum Operator<'a> {
    /// The colours of an enumeration, and the position of this one.
    Constant(Rc<[Expr]>, usize),
    Named(Element<'a>),
    /// An element of a partition that is the sort of nothing, and so stands for its colours.
    Subclass(Element<'a>),
}

pub struct Declarations<'a> {
    definitions: Table<'a, Element<'a>>,
    sorts: Table<'a, Sort>,
    pub operators: Table<'a, Operator<'a>>,
    pub variables: Table<'a, Expr>,
    pub used_sorts: FxHashSet<&'a str>,
    dot: Option<(Sort, Expr)>,
}

impl Declarations<'_> {
    pub fn new() -> Self {
        let (operators, variables) = (Table::new("operator"), Table::new("variable"));
        Self {
            definitions: Table::new("sort"),
            sorts: Table::new("sort"),
            operators,
            variables,
            used_sorts: FxHashSet::default(),
            dot: None,
        }
    }
}

/// What a declaration is called: its name if that can be kept, and else its identifier.
fn wanted(declaration: Element<'_>) -> Read<&str> {
    Ok(declaration.get("name").filter(|name| is_name(name.text)).map_or_else(|| declaration.needs("id"), Ok)?.text)
}

impl<'a> Reader<'a> {
    pub(super) fn declare(&mut self, declarations: Vec<Element<'a>>) -> Read<()> {
        for &declaration in &declarations {
            let id = declaration.needs("id")?;
            match declaration.name() {
                "partition" if !self.declared.used_sorts.contains(id.text) => {
                    for part in declaration.all("partitionelement") {
                        self.declared.operators.declare(part.needs("id")?, Operator::Subclass(part))?;
                    }
                }
                "namedsort" | "partition" => self.declared.definitions.declare(id, declaration)?,
                "namedoperator" => self.declared.operators.declare(id, Operator::Named(declaration))?,
                "variabledecl" => {}
                other => {
                    return refuse(
                        declaration.span(),
                        format!("the declaration `{other}` is not part of symmetric nets"),
                    );
                }
            }
        }
        for declaration in &declarations {
            let id = declaration.needs("id")?;
            if matches!(declaration.name(), "namedsort" | "partition")
                && self.declared.definitions.get(id.text).is_some()
            {
                self.named_sort(id)?;
            }
        }
        for variable in declarations.into_iter().filter(|it| it.name() == "variabledecl") {
            let (sort, name) = (self.sort(variable.first_child()?, None)?, self.out.names.fresh(wanted(variable)?));
            let set = if sort.is_dot { self.dot(variable).0.name } else { sort.name };
            self.out.variable(&name, &set, variable.span());
            self.declared.variables.declare(variable.needs("id")?, Expr::name(name, sort.kind))?;
        }
        Ok(())
    }

    /// Runs a reader that may be led back here by a definition.
    pub(super) fn nested<T>(&mut self, at: Element<'_>, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        if self.depth == depth_limit() {
            return refuse(
                at.span(),
                format!("this is defined by itself, or nested past the limit of {} levels", depth_limit()),
            );
        }
        self.depth += 1;
        let value = read(self);
        self.depth -= 1;
        value
    }

    /// The set with one colour, and that colour. It is declared only if a tuple or a variable needs it.
    pub(super) fn dot(&mut self, at: Element<'_>) -> (Sort, Expr) {
        let out = &mut self.out;
        let declare = || {
            let (name, colour) = (out.names.fresh("Dot"), out.names.fresh("dot"));
            out.enumeration(&name, std::slice::from_ref(&colour), at.span());
            (Sort { name, is_dot: true, kind: Kind::Whole }, Expr::name(colour, Kind::Whole))
        };
        self.declared.dot.get_or_insert_with(declare).clone()
    }

    fn named_sort(&mut self, id: Text<'a>) -> Read<Sort> {
        if let Some(sort) = self.declared.sorts.get(id.text) {
            return Ok(sort.clone());
        }
        let declaration = *self.declared.definitions.find(id)?;
        let definition = if declaration.name() == "partition" { declaration } else { declaration.first_child()? };
        let sort = self.nested(declaration, |reader| reader.sort(definition, Some(wanted(declaration)?)))?;
        self.declared.sorts.set(id, sort.clone());
        Ok(sort)
    }

    pub(super) fn sort(&mut self, element: Element<'a>, name: Option<&str>) -> Read<Sort> {
        let span = element.span();
        match element.name() {
            "usersort" => return self.named_sort(element.needs("declaration")?),
            "dot" => return Ok(Sort { name: String::new(), is_dot: true, kind: Kind::Whole }),
            _ => {}
        }
        let name = self.out.names.fresh(name.unwrap_or("Sort"));
        match element.name() {
            "bool" => self.out.line(Section::Sets, format!("{name} = {{false, true}};"), span),
            "finiteintrange" => {
                let [start, end] = [element.needs("start")?.number()?, element.needs("end")?.number()?];
                self.out.range(&name, &start.into(), &end.into(), span);
            }
            "cyclicenumeration" | "finiteenumeration" => self.enumeration(&name, element, "feconstant")?,
            "partition" => self.enumeration(&name, element, "partitionelement")?,
            "productsort" => {
                let mut components = Vec::new();
                for component in element.children() {
                    let sort = self.nested(component, |reader| reader.sort(component, None))?;
                    components.push(if sort.is_dot { self.dot(component).0.name } else { sort.name });
                }
                self.out.product(&name, &components, span);
            }
            other => {
                return refuse(span, format!("the sort `{other}` is not finite, or is not part of symmetric nets"));
            }
        }
        Ok(Sort { name, is_dot: false, kind: if element.name() == "bool" { Kind::Truth } else { Kind::Whole } })
    }

    /// Constants that are named by consecutive numbers become a range.
    fn enumeration(&mut self, name: &str, element: Element<'a>, member: &'a str) -> Read<()> {
        let members: Vec<_> = element.all(member).collect();
        let numbers: Option<Vec<u16>> = members.iter().map(|member| member.get("name")?.text.parse().ok()).collect();
        let colours: Rc<[Expr]> =
            match numbers.filter(|all| all.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))) {
                _ if members.is_empty() => return refuse(element.span(), "this sort has no colours"),
                Some(numbers) => {
                    let colours: Rc<[Expr]> = numbers.into_iter().map(|number| f64::from(number).into()).collect();
                    self.out.range(name, &colours[0], &colours[colours.len() - 1], element.span());
                    colours
                }
                None => {
                    let labels = members
                        .iter()
                        .map(|member| Ok(self.out.names.fresh(wanted(*member)?)))
                        .collect::<Read<Vec<_>>>()?;
                    self.out.enumeration(name, &labels, element.span());
                    labels.into_iter().map(|label| Expr::name(label, Kind::Whole)).collect()
                }
            };
        for (position, member) in members.into_iter().enumerate() {
            self.declared.operators.declare(member.needs("id")?, Operator::Constant(colours.clone(), position))?;
        }
        Ok(())
    }

    pub(super) fn partition(&self, id: Text<'_>) -> Read<Element<'a>> {
        self.declared.definitions.find(id).copied()
    }
}
