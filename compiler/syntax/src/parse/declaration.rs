//! Declarations, declarators, initialisers and function definitions.

use super::{Parsed, Parser};
use crate::ast::*;
use crate::contract::{Clause, ClauseKind};
use crate::token::Kind;
use crate::{Symbol, sym};

impl Parser<'_> {
    /// item = function-definition | declaration | static-assert | assembly | ";"
    pub(super) fn item(&mut self) -> Parsed<Option<Item>> {
        let first_file_clause = self.file_clauses.len();
        let mut clauses = self.clauses_up_to(self.at);
        while self.eat(sym::EXTENSION) {}
        let start = self.peek().span();
        let item = match self.peek().symbol {
            sym::SEMICOLON => self.expect(sym::SEMICOLON).map(|()| None)?,
            sym::STATIC_ASSERT => Some(Item::StaticAssert(self.static_assert()?)),
            sym::ASM => {
                self.bump();
                self.skip_parentheses()?;
                Some(Item::Assembly(start))
            }
            _ if self.at_name() && !self.at_type() && self.peek_ahead(1).symbol != sym::LPAREN => {
                return Err(self.unknown_type());
            }
            _ if !self.at_name() && !self.at_type() => return Err(self.expected("a declaration")),
            _ => {
                let specifiers = self.specifiers()?;
                let declarator = self.declarator()?;
                let is_function = matches!(declarator.derivations.last(), Some(Derivation::Function { .. }));
                if is_function && specifiers.storage != Storage::Typedef {
                    clauses.extend(self.clauses_up_to(self.at));
                    // A source of randomness behind a parameter belongs to this function alone.
                    let is_own =
                        |clause: &mut Clause| clause.subject().is_some_and(|it| has_parameter(&declarator, it));
                    clauses.extend(self.file_clauses.extract_if(first_file_clause.., is_own));
                    return self.function(specifiers, declarator, clauses).map(Some);
                }
                Some(Item::Declaration(self.rest_of_declaration(specifiers, declarator)?, Vec::new()))
            }
        };
        clauses.extend(self.clauses_up_to(self.at - 1));
        self.keep_at_file_scope(clauses);
        Ok(item)
    }

    /// function-definition = specifiers declarator declaration* block
    fn function(
        &mut self,
        specifiers: Specifiers,
        mut declarator: Declarator,
        mut clauses: Vec<Clause>,
    ) -> Parsed<Item> {
        let Some(Derivation::Function { parameters, has_prototype, .. }) = declarator.derivations.last_mut() else {
            unreachable!("the caller saw a parameter list")
        };
        if !*has_prototype && !parameters.is_empty() {
            self.old_style_parameters(parameters)?;
            clauses.extend(self.clauses_up_to(self.at));
        }
        let allows = clauses.extract_if(.., |clause| matches!(clause.kind, ClauseKind::Allow(_))).collect();
        self.keep_at_file_scope(allows);
        if !self.is(sym::LBRACE) {
            let declaration = self.rest_of_declaration(specifiers, declarator)?;
            self.refuse_clauses_of_later_declarators();
            return Ok(Item::Declaration(declaration, clauses));
        }
        self.declare(declarator.name.symbol, false);
        let (failures, first_run) = (self.failures, self.typedefs_at_runs.len());
        self.names = NameUses::default();
        let body = self.scoped(|parser| {
            parameters.iter().for_each(|parameter| parser.declare(parameter.declarator.name.symbol, false));
            parser.block()
        })?;
        let definition = FunctionDefinition {
            specifiers,
            declarator,
            body,
            closing_brace: self.previous_span(),
            names: std::mem::take(&mut self.names),
            runs: first_run..self.typedefs_at_runs.len(),
            is_damaged: self.failures > failures,
        };
        Ok(Item::Function(Box::new(definition), clauses))
    }

    /// Gives the parameters of `f(a, b) int a; char *b; { ... }` their types.
    fn old_style_parameters(&mut self, parameters: &mut [TypeName]) -> Parsed<()> {
        while self.at_type() {
            let specifiers_at = self.at;
            self.specifiers()?;
            loop {
                let declarator = self.declarator()?;
                // Each parameter needs its own copy of the specifiers.
                let resume = std::mem::replace(&mut self.at, specifiers_at);
                let specifiers = self.specifiers()?;
                self.at = resume;
                match parameters.iter_mut().find(|it| it.declarator.name.symbol == declarator.name.symbol) {
                    Some(parameter) => *parameter = TypeName { specifiers, declarator },
                    None => return Err(self.expected("the declaration of a parameter")),
                }
                if !self.eat(sym::COMMA) {
                    break self.expect(sym::SEMICOLON)?;
                }
            }
        }
        Ok(())
    }

    /// declaration = specifiers (declarator ("=" initializer)?),* ";"
    pub(super) fn declaration(&mut self) -> Parsed<Declaration> {
        let specifiers = self.specifiers()?;
        let declarator = self.declarator()?;
        self.rest_of_declaration(specifiers, declarator)
    }

    fn rest_of_declaration(&mut self, specifiers: Specifiers, mut declarator: Declarator) -> Parsed<Declaration> {
        let mut declarators = Vec::with_capacity(1);
        let declares_nothing = declarator.name.symbol == sym::EMPTY && declarator.derivations.is_empty();
        while !(declares_nothing && self.is(sym::SEMICOLON)) {
            if declarator.name.symbol == sym::EMPTY {
                return Err(self.expected("a name"));
            }
            self.declare(declarator.name.symbol, specifiers.storage == Storage::Typedef);
            let (start, span) = (self.at, self.peek().span());
            let Ok(initializer) = self.eat(sym::EQ).then(|| self.initializer()).transpose() else {
                // The name stays declared, so that its uses are no further errors.
                self.recover(start);
                declarators.push((declarator, Some(Initializer::Expr(Expr { kind: ExprKind::Error, span }))));
                return Ok(Declaration { specifiers, declarators: declarators.into() });
            };
            declarators.push((declarator, initializer));
            if !self.eat(sym::COMMA) {
                break;
            }
            declarator = self.declarator()?;
        }
        self.expect_semicolon()?;
        Ok(Declaration { specifiers, declarators: declarators.into() })
    }

    /// static-assert = "_Static_assert" "(" expression ("," string)? ")" ";"
    pub(super) fn static_assert(&mut self) -> Parsed<Expr> {
        self.bump();
        self.expect(sym::LPAREN)?;
        let condition = self.conditional()?;
        if self.eat(sym::COMMA) {
            self.string()?;
        }
        self.expect(sym::RPAREN)?;
        self.expect_semicolon()?;
        Ok(condition)
    }

    /// type-name = specifiers declarator
    pub(super) fn type_name(&mut self) -> Parsed<TypeName> {
        Ok(TypeName { specifiers: self.specifiers()?, declarator: self.declarator()? })
    }

    /// declarator = ("*" qualifier*)* (name | "(" declarator ")")? suffix* link-name? attributes
    pub(super) fn declarator(&mut self) -> Parsed<Declarator> {
        let (mut derivations, mut attributes) = (Vec::new(), Attributes::default());
        if self.at_name() && self.peek_ahead(1).symbol == sym::EQ {
            return Ok(Declarator { name: self.name()?, derivations: Box::default(), attributes });
        }
        let name = self.derivations(&mut derivations, &mut attributes)?;
        if derivations.len() > crate::limits::NESTING {
            return Err(self.exceed(format!("this type nests over {} deep", crate::limits::NESTING)));
        }
        if self.eat(sym::ASM) {
            self.expect(sym::LPAREN)?;
            attributes.push(Attribute::LinkName(Symbol::new(&self.string()?)));
            self.expect(sym::RPAREN)?;
        }
        self.attributes(&mut attributes)?;
        Ok(Declarator { name, derivations: derivations.into(), attributes })
    }

    fn derivations(&mut self, derivations: &mut Vec<Derivation>, attributes: &mut Attributes) -> Parsed<Name> {
        self.attributes(attributes)?;
        while self.eat(sym::STAR) {
            let mut qualifiers = Qualifiers::default();
            self.qualifiers(&mut qualifiers, attributes)?;
            derivations.push(Derivation::Pointer(qualifiers));
        }
        let mut inner = Vec::new();
        let next = self.peek_ahead(1);
        let is_parameter_list = next.symbol == sym::RPAREN || (self.starts_type(next) && next.symbol != sym::ATTRIBUTE);
        let name = if self.at_name() {
            self.name()?
        } else if !is_parameter_list && self.eat(sym::LPAREN) {
            let name = self.nested(|parser| parser.derivations(&mut inner, attributes))?;
            self.expect(sym::RPAREN)?;
            name
        } else {
            Name { symbol: sym::EMPTY, span: self.previous_span() }
        };
        let first_suffix = derivations.len();
        while self.is(sym::LBRACKET) || self.is(sym::LPAREN) {
            derivations.push(self.nested(Self::suffix)?);
        }
        derivations[first_suffix..].reverse();
        derivations.append(&mut inner);
        Ok(name)
    }

    /// suffix = "[" ("static" | qualifier)* (expression | "*")? "]" | "(" parameters ")"
    fn suffix(&mut self) -> Parsed<Derivation> {
        if self.bump().symbol == sym::LPAREN {
            return self.scoped(Self::parameters);
        }
        let mut qualifiers = Qualifiers::default();
        self.qualifiers(&mut qualifiers, &mut Attributes::default())?;
        self.eat(sym::STATIC);
        self.qualifiers(&mut qualifiers, &mut Attributes::default())?;
        if self.peek_ahead(1).symbol == sym::RBRACKET {
            self.eat(sym::STAR);
        }
        let length = if self.is(sym::RBRACKET) { None } else { Some(self.assignment()?) };
        self.expect(sym::RBRACKET)?;
        Ok(Derivation::Array(length, qualifiers))
    }

    /// parameters = "void" | type-name,* ("," "...")? | name,*
    fn parameters(&mut self) -> Parsed<Derivation> {
        let is_name_list =
            self.at_name() && !self.at_type() && matches!(self.peek_ahead(1).symbol, sym::COMMA | sym::RPAREN);
        let has_prototype = !self.is(sym::RPAREN) && !is_name_list;
        if self.peek_ahead(1).symbol == sym::RPAREN {
            self.eat(sym::VOID);
        }
        let mut is_variadic = false;
        let parameters = self.separated(sym::RPAREN, |parser| {
            if is_variadic {
                return Err(parser.expected("`)`"));
            }
            is_variadic = parser.eat(sym::ELLIPSIS);
            if is_variadic {
                return Ok(None);
            }
            if !(parser.at_type() || (is_name_list && parser.at_name())) {
                return Err(if parser.at_name() { parser.unknown_type() } else { parser.expected("a parameter") });
            }
            let parameter = parser.type_name()?;
            parser.declare(parameter.declarator.name.symbol, false);
            Ok(Some(parameter))
        })?;
        Ok(Derivation::Function { parameters: parameters.into_iter().flatten().collect(), is_variadic, has_prototype })
    }

    /// initializer = assignment | "{" ((designator+ "=")? initializer),* "}"
    pub(super) fn initializer(&mut self) -> Parsed<Initializer> {
        let open = self.peek().span();
        if !self.eat(sym::LBRACE) {
            return self.assignment().map(Initializer::Expr);
        }
        let elements =
            self.nested(|parser| parser.separated(sym::RBRACE, |it| Ok((it.designators()?, it.initializer()?))))?;
        Ok(Initializer::List(elements.into(), open))
    }

    /// designator = "." name | "[" expression ("..." expression)? "]"
    fn designators(&mut self) -> Parsed<Vec<Designator>> {
        let mut designators = Vec::new();
        loop {
            if self.eat(sym::DOT) {
                designators.push(Designator::Member(self.name()?));
            } else if self.eat(sym::LBRACKET) {
                let first = self.conditional()?;
                let last = if self.eat(sym::ELLIPSIS) { Some(self.conditional()?) } else { None };
                self.expect(sym::RBRACKET)?;
                designators.push(Designator::Index(first, last));
            } else {
                if !designators.is_empty() {
                    self.expect(sym::EQ)?;
                }
                return Ok(designators);
            }
        }
    }

    /// Elements with commas between them, up to and including `close`. Only braces allow a final comma.
    pub(super) fn separated<T>(
        &mut self,
        close: Symbol,
        mut element: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut elements = Vec::new();
        while !((elements.is_empty() || close == sym::RBRACE) && self.is(close)) {
            elements.push(element(self)?);
            if !self.eat(sym::COMMA) {
                break;
            }
        }
        self.expect(close).map(|()| elements)
    }

    /// Adjacent string literals, as text.
    pub(super) fn string(&mut self) -> Parsed<String> {
        if self.peek().kind != Kind::String {
            return Err(self.expected("a string"));
        }
        Ok(String::from_utf8_lossy(&self.string_bytes()?.0).into_owned())
    }
}

fn has_parameter(function: &Declarator, name: Name) -> bool {
    matches!(function.derivations.last(), Some(Derivation::Function { parameters, .. })
        if parameters.iter().any(|parameter| parameter.declarator.name.symbol == name.symbol))
}
