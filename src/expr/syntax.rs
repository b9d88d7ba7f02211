//! Parses an expression, and resolves its names.

use foldhash::HashMap;

use super::builtins::{BUILTINS, Builtin};
use super::tokens::{Place, Token, Tokens};
use crate::error::{Error, Kind, Result};

const MAX_NESTING: usize = 2000;
const MAX_PARAMETERS: usize = 256;
const GIVEN: [&str; 4] = ["x", "y", "z", "pi"];
const MESH: &str = "mesh";

pub(super) struct Program<'a> {
    /// What each `let` and each `fn` stands for.
    pub(super) lets: Vec<Term<'a>>,
    pub(super) functions: Vec<Term<'a>>,
    pub(super) result: Term<'a>,
    /// Each use of `mesh`, with the name that it is given.
    pub(super) meshes: Vec<(&'a str, Place<'a>)>,
}

pub(super) struct Term<'a> {
    pub(super) place: Place<'a>,
    pub(super) form: Form<'a>,
}

pub(super) enum Form<'a> {
    Number(f64),
    Axis(usize),
    Mesh(&'a str),
    Let(usize),
    Parameter(usize),
    Negated(Box<Term<'a>>),
    /// A term, and operators of one rank with the terms after them. A list is not nested.
    Chain(Box<Term<'a>>, Vec<(&'a str, Place<'a>, Term<'a>)>),
    Call(usize, Vec<Term<'a>>),
    Builtin(&'static Builtin, Vec<Term<'a>>),
}

#[derive(Clone, Copy)]
enum Meaning {
    Let(usize),
    Function { index: usize, parameters: usize },
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    names: HashMap<&'a str, Meaning>,
    /// The name and the parameters of the `fn` that is being read.
    function: (&'a str, Vec<&'a str>),
    nesting: usize,
    meshes: Vec<(&'a str, Place<'a>)>,
}

pub(super) fn parse(text: &str) -> Result<Program<'_>> {
    let tokens = Tokens::new(text)?;
    let (names, function, meshes) = Default::default();
    let mut parser = Parser { tokens, names, function, nesting: 0, meshes };
    let (mut lets, mut functions) = (Vec::new(), Vec::new());
    while let Token::Name(keyword @ ("let" | "fn")) = parser.tokens.token {
        parser.tokens.advance()?;
        let name = parser.new_name()?;
        let (meaning, list) = if keyword == "let" {
            (Meaning::Let(lets.len()), &mut lets)
        } else {
            parser.function = (name, parser.parameters()?);
            let parameters = parser.function.1.len();
            (Meaning::Function { index: functions.len(), parameters }, &mut functions)
        };
        parser.expect("=", "write `let a = 1;` or `fn f(a) = a + 1;`")?;
        list.push(parser.term(0)?);
        parser.expect(";", "end each `let` and `fn` with it")?;
        parser.function = Default::default();
        parser.names.insert(name, meaning);
    }
    let result = parser.term(0)?;
    parser.tokens.skip(";")?;
    match parser.tokens.token {
        Token::End => Ok(Program { lets, functions, result, meshes: parser.meshes }),
        Token::Sign("=") => {
            Err(parser.unexpected("the end", "compare with `<`, or define with `let`"))
        }
        Token::Sign(")") => Err(parser.unexpected("the end", "remove it, or add its `(`")),
        _ => Err(parser.unexpected("the end", "multiply with `*`, and join solids with `union`")),
    }
}

impl<'a> Parser<'a> {
    fn unexpected(&self, wanted: &str, advice: &str) -> Error {
        self.tokens.place.error(format!("expected {wanted}, found {}; {advice}", self.tokens.token))
    }

    fn expect(&mut self, sign: &str, advice: &str) -> Result<()> {
        if self.tokens.skip(sign)? {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{sign}`"), advice))
        }
    }

    fn new_name(&mut self) -> Result<&'a str> {
        match self.tokens.token {
            Token::Name(name) if !["let", "fn"].contains(&name) => {
                self.tokens.advance().map(|()| name)
            }
            _ => Err(self.unexpected("a name", "start it with a letter")),
        }
    }

    fn parameters(&mut self) -> Result<Vec<&'a str>> {
        self.expect("(", "write `fn f(a) = a + 1;`")?;
        let place = self.tokens.place;
        let names = self.list(place, Self::new_name)?;
        if names.len() > MAX_PARAMETERS {
            let message = format!("a `fn` may have {MAX_PARAMETERS} parameters; split it");
            return Err(place.refusal(Kind::TooLarge, message));
        }
        match (0..names.len()).find(|&index| names[..index].contains(&names[index])) {
            Some(index) => Err(place
                .error(format!("{} is a parameter twice; rename one", Token::Name(names[index])))),
            None => Ok(names),
        }
    }

    /// The items up to a closing bracket. A comma may follow the last.
    fn list<T>(&mut self, opened: Place, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.tokens.skip(")")? {
            items.push(item(self)?);
            if self.tokens.token != Token::Sign(")") && !self.tokens.skip(",")? {
                let advice = match self.tokens.token {
                    Token::Name(_) | Token::Sign("(") => "add a comma, or `*` to multiply".into(),
                    _ => format!("the list from {opened} is still open"),
                };
                return Err(self.unexpected("`,` or `)`", &advice));
            }
        }
        Ok(items)
    }

    /// A term whose operators have at least this rank.
    fn term(&mut self, rank: usize) -> Result<Term<'a>> {
        const RANKS: [&[&str]; 3] = [&["<", "<=", ">", ">="], &["+", "-"], &["*", "/"]];
        let Some(operators) = RANKS.get(rank) else { return self.signed_power() };
        let (first, mut rest) = (self.term(rank + 1)?, Vec::new());
        while let (Token::Sign(sign), place) = (self.tokens.token, self.tokens.place)
            && operators.contains(&sign)
        {
            self.tokens.advance()?;
            rest.push((sign, place, self.term(rank + 1)?));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            Term { place: first.place, form: Form::Chain(first.into(), rest) }
        })
    }

    /// All nesting passes through here.
    fn signed_power(&mut self) -> Result<Term<'a>> {
        let place = self.tokens.place;
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            let message = format!(
                "this is nested deeper than the limit of {MAX_NESTING}; `union` takes any number of solids"
            );
            return Err(place.refusal(Kind::TooLarge, message));
        }
        let form = if self.tokens.skip("-")? {
            Form::Negated(self.signed_power()?.into())
        } else if self.tokens.skip("+")? {
            self.signed_power()?.form
        } else {
            let (form, raised) = (self.atom()?, self.tokens.place);
            if self.tokens.skip("^")? {
                Form::Chain(Term { place, form }.into(), vec![("^", raised, self.signed_power()?)])
            } else {
                form
            }
        };
        self.nesting -= 1;
        Ok(Term { place, form })
    }

    fn atom(&mut self) -> Result<Form<'a>> {
        let place = self.tokens.place;
        match self.tokens.token {
            Token::Number(number) => self.tokens.advance().map(|()| Form::Number(number)),
            Token::Sign("(") => {
                self.tokens.advance()?;
                let inner = self.term(0)?;
                if self.tokens.skip(")")? {
                    return Ok(inner.form);
                }
                Err(self.unexpected("`)`", &format!("the bracket at {place} is still open")))
            }
            Token::Name("let" | "fn") => {
                Err(self
                    .unexpected("a number or a solid", "put each `let` and `fn` before the result"))
            }
            Token::Name(name) => {
                self.tokens.advance()?;
                if self.tokens.skip("(")? {
                    self.call(name, place)
                } else if self.tokens.token == Token::Sign("=") {
                    let advice = "arguments have no names, and a definition starts with `let`";
                    Err(self.unexpected("an operator", advice))
                } else {
                    self.value(name, place)
                }
            }
            _ => {
                Err(self.unexpected("a number or a solid", "write one such as `2` or `sphere(1)`"))
            }
        }
    }

    fn value(&self, name: &str, place: Place) -> Result<Form<'a>> {
        if let Some(index) = self.function.1.iter().position(|&parameter| parameter == name) {
            return Ok(Form::Parameter(index));
        }
        match (self.names.get(name), GIVEN.iter().position(|&given| given == name)) {
            (Some(&Meaning::Let(index)), _) => Ok(Form::Let(index)),
            (None, Some(3)) => Ok(Form::Number(std::f64::consts::PI)),
            (None, Some(axis)) => Ok(Form::Axis(axis)),
            (None, None) if Builtin::named(name).is_none() && name != MESH => {
                Err(self.unknown(name, place, "define it with `let` before it is used"))
            }
            _ => Err(place.error(format!(
                "{} is a function; give it arguments in brackets",
                Token::Name(name)
            ))),
        }
    }

    fn call(&mut self, name: &str, place: Place) -> Result<Form<'a>> {
        let (shown, read) = (Token::Name(name), |parser: &mut Self| parser.term(0));
        match (self.names.get(name).copied(), Builtin::named(name)) {
            (Some(Meaning::Function { index, parameters }), _) => {
                let arguments = self.list(place, read)?;
                if arguments.len() == parameters {
                    return Ok(Form::Call(index, arguments));
                }
                let given = arguments.len();
                Err(place.error(format!(
                    "{shown} got {given} arguments; give it the {parameters} of its `fn`"
                )))
            }
            (_, Some(builtin)) => {
                let arguments = self.list(place, read)?;
                if builtin.takes(arguments.len()) {
                    return Ok(Form::Builtin(builtin, arguments));
                }
                let given = arguments.len();
                Err(place.error(format!(
                    "{shown} cannot take {given} arguments; write `{}`",
                    builtin.usage
                )))
            }
            _ if name == self.function.0 => Err(place.error(format!(
                "{shown} calls itself, and there is no recursion; write the steps out"
            ))),
            _ if name == MESH => self.mesh(),
            _ if self.value(name, place).is_ok() => {
                Err(place.error(format!("{shown} is not a function; to multiply, write `*`")))
            }
            _ => Err(self.unknown(name, place, "define it with `fn` before it is used")),
        }
    }

    fn mesh(&mut self) -> Result<Form<'a>> {
        let advice = "write `mesh(\"name\")`, with a name from `source.files`";
        let Token::Quoted(name) = self.tokens.token else {
            return Err(self.unexpected("a quoted name", advice));
        };
        self.meshes.push((name, self.tokens.place));
        self.tokens.advance()?;
        self.tokens.skip(",")?;
        self.expect(")", advice).map(|()| Form::Mesh(name))
    }

    fn unknown(&self, name: &str, place: Place, otherwise: &str) -> Error {
        let builtins = BUILTINS.iter().map(|builtin| -> &str { builtin.name() });
        let known = self
            .names
            .keys()
            .chain(&self.function.1)
            .chain(&GIVEN)
            .copied()
            .chain(builtins)
            .chain([MESH]);
        let lowered = name.to_lowercase();
        let likeness =
            |other: &str| (strsim::osa_distance(&lowered, &other.to_lowercase()), other.to_owned());
        let nearest = known.filter(|other| other.len().max(name.len()) < 60).map(likeness).min();
        let advice = match (name, nearest) {
            ("cube", _) => "did you mean `box`?".into(),
            ("pow", _) => "write a power as `a^b`".into(),
            (_, Some((distance, nearest))) if 3 * distance <= name.chars().count() => {
                format!("did you mean `{nearest}`?")
            }
            _ => otherwise.into(),
        };
        place.error(format!("unknown name {}; {advice}", Token::Name(name)))
    }
}
