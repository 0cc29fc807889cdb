//! Cuts a model into sections and statements, and finds the words that are keywords where they stand.
//!
//! Each statement is parsed alone, so a mistake costs one statement and the rest are still checked.

use std::collections::VecDeque;
use std::fmt;

use lalrpop_util::ParseError;

use super::build::Statement;
use super::errors::explain;
use super::grammar::StatementParser;
use super::lexer::{Spanned, Token, tokens};
use super::tree::{Constant, Expr, Model, Name, Place, Transition};
use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Constants,
    Sets,
    Variables,
    Functions,
    Places,
    Transitions,
    Formulas,
}

const SECTIONS: &[(&str, Section)] = &[
    ("constants", Section::Constants),
    ("colorsets", Section::Sets),
    ("coloursets", Section::Sets),
    ("variables", Section::Variables),
    ("colorfunctions", Section::Functions),
    ("colourfunctions", Section::Functions),
    ("functions", Section::Functions),
    ("places", Section::Places),
    ("transitions", Section::Transitions),
    ("formulas", Section::Formulas),
];

/// A terminal of the grammar.
#[derive(Clone, Copy, Debug)]
pub enum Symbol<'a> {
    /// It precedes each statement of a section, or else a lone expression.
    Start(Option<Section>),
    Keyword(&'a str),
    Token(Token<'a>),
}

impl fmt::Display for Symbol<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Start(_) => Ok(()),
            Self::Keyword(word) => f.write_str(word),
            Self::Token(token) => token.fmt(f),
        }
    }
}

fn classify<'a>(section: Option<Section>, tokens: &[Spanned<'a>], index: usize) -> Symbol<'a> {
    use Token::*;
    let at = |offset: isize| tokens.get(index.wrapping_add_signed(offset)).map(|token| token.1);
    let infix = || {
        index > 1 - usize::from(section.is_none())
            && matches!(at(-1), Some(Name(_) | Int(_) | Real(_) | Text(_) | CloseParen | CloseBracket))
            && matches!(at(1), Some(Name(_) | Int(_) | Text(_) | OpenParen | OpenBracket | Plus | Minus | Not))
    };
    match tokens[index].1 {
        Name("valuesets") if index == 0 && section == Some(Section::Constants) => Symbol::Keyword("valuesets"),
        Name("extern") if index == 0 && section == Some(Section::Functions) => Symbol::Keyword("extern"),
        Name("with") if index > 0 && matches!((at(1), at(2)), (Some(Name(_)), Some(Eq))) => Symbol::Keyword("with"),
        Name("of") if infix() => Symbol::Token(Backquote),
        Name("elemOf" | "ElemOf") if infix() => Symbol::Keyword("elemOf"),
        Name("numOf") if infix() => Symbol::Keyword("numOf"),
        Colon if section == Some(Section::Constants) => Symbol::Keyword(":"),
        Colon if index > 1 && matches!((at(-1), at(1)), (Some(Name(_) | Int(_) | CloseParen), Some(Int(_)))) => {
            Symbol::Keyword(":n")
        }
        token => Symbol::Token(token),
    }
}

type Failure<'a> = ParseError<u32, Symbol<'a>, Diagnostic>;

fn parse_statement<'a>(
    section: Option<Section>,
    tokens: &[Spanned<'a>],
    at: u32,
) -> Result<Statement<'a>, Failure<'a>> {
    let symbols = (0..tokens.len()).map(|index| (tokens[index].0, classify(section, tokens, index), tokens[index].2));
    StatementParser::new().parse(std::iter::once((at, Symbol::Start(section), at)).chain(symbols).map(Ok))
}

fn describe(mut failure: Failure<'_>) -> Diagnostic {
    if let ParseError::UnrecognizedToken { expected, .. } | ParseError::UnrecognizedEof { expected, .. } = &mut failure
    {
        let at_start = expected.iter().any(|terminal| terminal == "\"valuesets\"" || terminal == "\"extern\"");
        expected.retain(|terminal| match terminal.trim_matches('"') {
            "component colon" | "numOf" => false,
            "a name" => true,
            _ => !at_start,
        });
        expected.iter_mut().filter(|terminal| *terminal == "\"value colon\"").for_each(|colon| *colon = ":".to_owned());
    }
    explain(failure)
}

/// Parses an expression that stands alone.
pub fn parse_expr<'a>(sources: &'a Sources, span: Span) -> Result<Expr<'a>, Diagnostic> {
    let tokens: Vec<Spanned<'a>> = tokens(sources, span).collect::<Result<_, _>>()?;
    match parse_statement(None, &tokens, span.start).map_err(describe)? {
        Statement::Expr(expr) => Ok(expr),
        _ => unreachable!("no section was announced"),
    }
}

/// Parses a model, as far as it can. There is none if the text does not even begin like one.
pub fn parse<'a>(sources: &'a Sources, span: Span, diagnostics: &mut Vec<Diagnostic>) -> Option<Model<'a>> {
    let (kind, name, body) = header(sources, span).map_err(|error| diagnostics.push(error)).ok()?;
    let mut reader = Reader {
        sources,
        input: tokens(sources, body),
        ahead: VecDeque::new(),
        end: body.start,
        flaws: VecDeque::new(),
        diagnostics,
        model: Model { kind, name, ..Model::default() },
        section: None,
        label: None,
    };
    reader.read_body();
    Some(reader.model)
}

/// The kind of a net, its name, and the text after its opening brace. The name is free text, so it is not lexed.
fn header(sources: &Sources, span: Span) -> Result<(Name<'_>, &str, Span), Diagnostic> {
    let mistake = |at: u32| {
        Diagnostic::error(Span::new(at, at), "a model starts with its kind, its name in brackets and a brace")
            .note("for example: spn [queue] {")
    };
    let mut first = tokens(sources, span);
    let (start, text, end) = match first.next().transpose()? {
        Some((start, Token::Name(text), end)) => (start, text, end),
        other => return Err(mistake(other.map_or(span.start, |token| token.0))),
    };
    let Some(Ok((_, Token::OpenBracket, open))) = first.next() else { return Err(mistake(end)) };
    let (name, _) = sources.text(Span::new(open, span.end)).split_once(']').ok_or_else(|| mistake(open))?;
    let close = open + name.len() as u32 + 1;
    let Some(Ok((_, Token::OpenBrace, body))) = tokens(sources, Span::new(close, span.end)).next() else {
        return Err(mistake(close));
    };
    Ok((Name { text, span: Span::new(start, end) }, name.trim(), Span::new(body, span.end)))
}

struct Reader<'a, 'd, I> {
    sources: &'a Sources,
    input: I,
    ahead: VecDeque<Spanned<'a>>,
    /// Where the last token that was taken ends.
    end: u32,
    /// Where the lexer found mistakes that no statement has been excused by yet.
    flaws: VecDeque<u32>,
    diagnostics: &'d mut Vec<Diagnostic>,
    model: Model<'a>,
    section: Option<Section>,
    /// The group of constants, or the class of places or transitions.
    label: Option<Name<'a>>,
}

impl<'a, I: Iterator<Item = Result<Spanned<'a>, Diagnostic>>> Reader<'a, '_, I> {
    fn peek(&mut self, offset: usize) -> Option<Token<'a>> {
        while self.ahead.len() <= offset {
            match self.input.next()? {
                Ok(token) => self.ahead.push_back(token),
                Err(error) => {
                    self.flaws.push_back(error.labels[0].span.start);
                    self.diagnostics.push(error);
                }
            }
        }
        Some(self.ahead[offset].1)
    }

    fn take(&mut self, count: usize) {
        self.end = self.ahead[count - 1].2;
        self.ahead.drain(..count);
    }

    fn span(&self, offset: usize) -> Span {
        Span::new(self.ahead[offset].0, self.ahead[offset].2)
    }

    fn starts_line(&self, offset: usize) -> bool {
        let gap = Span::new(self.ahead[offset - 1].2, self.ahead[offset].0);
        self.sources.text(gap).contains(['\n', '\r'])
    }

    fn read_body(&mut self) {
        // The tokens that are left of a statement which turned out to be two.
        let mut left = 0;
        loop {
            match self.peek(0) {
                None => return self.unclosed(),
                Some(Token::CloseBrace) => break,
                Some(Token::Semicolon) => {
                    self.take(1);
                    left = 0;
                }
                Some(_) if self.section == Some(Section::Formulas) => return self.read_formulas(),
                Some(_) if self.read_label() => left = 0,
                Some(_) => {
                    let length = if left > 0 { left } else { self.statement_length() };
                    left = length - self.read_statement(length);
                }
            }
        }
        if self.peek(1).is_some() {
            let error = Diagnostic::error(self.span(1), "this stands after the end of the net");
            self.diagnostics.push(error.label(self.span(0), "the net ends here"));
        }
    }

    fn unclosed(&mut self) {
        if self.flaws.iter().all(|&flaw| flaw < self.end) {
            self.diagnostics.push(Diagnostic::error(Span::new(self.end, self.end), "the net has no closing `}`"));
        }
    }

    fn read_formulas(&mut self) {
        let (start, mut depth, mut last) = (self.end, 0_i64, None);
        while let Some(token) = self.peek(0) {
            depth += i64::from(token == Token::OpenBrace) - i64::from(token == Token::CloseBrace);
            last = (token == Token::CloseBrace && depth < 0).then_some(self.ahead[0].0);
            self.take(1);
        }
        match last {
            Some(end) => self.model.formulas = Some(Span::new(start, end)),
            None => self.unclosed(),
        }
    }

    /// The word at `offset`, if it labels what follows, and is not the start of a variable or a transition.
    fn label_at(&mut self, offset: usize) -> Option<&'a str> {
        let (Token::Name(word), Token::Colon) = (self.peek(offset)?, self.peek(offset + 1)?) else { return None };
        let declares = matches!(
            (self.peek(offset + 2), self.peek(offset + 3)),
            (Some(Token::Colon | Token::OpenBracket), _)
                | (Some(Token::Name(_)), Some(Token::Semicolon | Token::Comma))
        );
        (!declares).then_some(word)
    }

    fn read_label(&mut self) -> bool {
        let Some(word) = self.label_at(0) else { return false };
        let label = Name { text: word, span: self.span(0) };
        // A group of constants may have any name, and is told from a section by the type that follows.
        let is_group = self.section == Some(Section::Constants)
            && matches!(self.peek(2), Some(Token::Name("int" | "double" | "bool")))
            && matches!(self.peek(4), Some(Token::Eq))
            && word != "constants";
        let section = section_named(word).filter(|_| !is_group).or_else(|| self.misspelt_section(label));
        match (section, self.section) {
            (Some(_), _) => (self.section, self.label) = (section, None),
            (None, Some(Section::Constants | Section::Places | Section::Transitions)) => self.label = Some(label),
            (None, _) => return false,
        }
        self.take(2);
        true
    }

    fn misspelt_section(&mut self, label: Name<'a>) -> Option<Section> {
        let follows = (self.peek(2), self.peek(3));
        let may_be_label = match self.section {
            Some(Section::Constants) => matches!(follows.0, Some(Token::Name("int" | "double" | "bool" | "string"))),
            Some(Section::Variables) => {
                matches!(follows, (Some(Token::Name(_)), Some(Token::Name(_)))) && self.peek(4) == Some(Token::Colon)
            }
            _ => false,
        };
        let near = tallow_runtime::error::nearest(label.text, SECTIONS.iter().map(|(word, _)| word));
        let near = near.filter(|_| !may_be_label)?;
        let error = Diagnostic::error(label.span, format!("there is no section `{}`", label.text));
        self.diagnostics.push(error.note(format!("did you mean `{near}`?")));
        section_named(&near)
    }

    fn statement_length(&mut self) -> usize {
        let closer = match (self.section, self.peek(0)) {
            (Some(Section::Constants), Some(Token::Name("valuesets"))) => Token::CloseBracket,
            (Some(Section::Functions), _) => Token::CloseBrace,
            _ => Token::Semicolon,
        };
        let mut length = 1;
        while let Some(token) = self.peek(length) {
            let ends_net = token == Token::CloseBrace && self.peek(length + 1).is_none();
            let opens_section = matches!(token, Token::Name(word) if section_named(word).is_some())
                && self.label_at(length).is_some()
                && self.starts_line(length);
            if ends_net || opens_section {
                break;
            }
            length += 1;
            if token == closer || token == Token::Semicolon {
                break;
            }
        }
        length
    }

    /// Reads a statement from the next `length` tokens, and returns how many it took.
    fn read_statement(&mut self, length: usize) -> usize {
        let (section, start) = (self.section, self.ahead[0].0);
        if section.is_none() {
            let error = Diagnostic::error(self.span(0), "expected a section, such as `constants:` or `places:`");
            self.discard(length, error);
            return length;
        }
        if self.ahead.as_slices().0.len() < length {
            self.ahead.make_contiguous();
        }
        let tokens = &self.ahead.as_slices().0[..length];
        let failure = match parse_statement(section, tokens, start) {
            Ok(statement) => {
                self.keep(statement, length);
                return length;
            }
            Err(failure) => failure,
        };

        let stop = match &failure {
            ParseError::UnrecognizedToken { token: (at, Symbol::Token(Token::Name(_)), _), .. } => {
                Some(tokens.partition_point(|token| token.0 < *at)).filter(|&stop| stop > 0 && self.starts_line(stop))
            }
            ParseError::UnrecognizedEof { .. } => Some(length),
            _ => None,
        };
        if let Some(stop) = stop {
            let end = tokens[stop - 1].2;
            let mended = [&tokens[..stop], &[(end, Token::Semicolon, end)]].concat();
            if let Ok(statement) = parse_statement(section, &mended, start) {
                self.diagnostics.push(Diagnostic::error(Span::new(end, end), "a `;` is missing here"));
                self.keep(statement, stop);
                return stop;
            }
        }
        let splits_number = |at: u32| {
            let is_digits = |token: &Spanned<'_>| matches!(token.1, Token::Int(_));
            tokens.windows(3).any(|three| three[1].0 == at && is_digits(&three[0]) && is_digits(&three[2]))
        };
        let error = match failure {
            ParseError::UnrecognizedToken { token: (at, Symbol::Token(Token::Comma), _), .. } if splits_number(at) => {
                describe(failure).note("a fraction is written with a point, as in 0.5")
            }
            _ => describe(failure),
        };
        self.discard(length, error);
        length
    }

    /// Whether the lexer found a mistake in the next `length` tokens.
    fn is_flawed(&mut self, length: usize) -> bool {
        let (start, end) = (self.ahead[0].0, self.ahead.get(length).map_or(u32::MAX, |next| next.0));
        while self.flaws.front().is_some_and(|&flaw| flaw < start) {
            self.flaws.pop_front();
        }
        self.flaws.front().is_some_and(|&flaw| flaw < end)
    }

    fn discard(&mut self, length: usize, error: Diagnostic) {
        if !self.is_flawed(length) {
            self.diagnostics.push(error);
        }
        for (index, token) in self.ahead.range(..length).enumerate() {
            let assigned = self.ahead.get(index + 1).is_some_and(|next| next.1 == Token::Eq);
            let declares = index < 3 || assigned || matches!(self.section, Some(Section::Sets | Section::Variables));
            match token.1 {
                Token::Name(name) if declares && self.section != Some(Section::Transitions) => {
                    self.model.lost_names.push(name);
                }
                _ => {}
            }
        }
        self.take(length);
    }

    fn keep(&mut self, statement: Statement<'a>, length: usize) {
        let (model, label) = (&mut self.model, self.label);
        match statement {
            Statement::ValueSets(names) => model.value_sets.extend(names),
            Statement::Constant(constant) => model.constants.push(Constant { group: label, ..constant }),
            Statement::Set(set) => model.sets.push(set),
            Statement::Variables(variables) => model.variables.extend(variables),
            Statement::Function(function) => model.functions.push(function),
            Statement::Place(place) => model.places.push(Place { class: label, ..place }),
            Statement::Transition(transition) => model.transitions.push(Transition { class: label, ..transition }),
            Statement::Expr(_) => unreachable!("a section was announced"),
        }
        self.take(length);
    }
}

fn section_named(word: &str) -> Option<Section> {
    SECTIONS.iter().find(|(known, _)| *known == word).map(|(_, section)| *section)
}
