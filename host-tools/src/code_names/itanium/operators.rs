//! The operators, as names of functions and in expressions.

/// What an operator applies to.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Expression,
    Type,
    /// Expressions up to an `E`.
    Expressions,
    /// Template arguments up to an `E`.
    Arguments,
    /// A member's name.
    Member,
    /// A binary operator's code.
    Operator,
}

use Operand::{Arguments, Expression, Expressions, Member, Operator, Type};

pub(super) const PREFIX: &[(&str, &str)] = &[
    ("ad", "&"),
    ("co", "~"),
    ("de", "*"),
    ("mm_", "--"),
    ("ng", "-"),
    ("nt", "!"),
    ("pp_", "++"),
    ("ps", "+"),
];

pub(super) const BINARY: &[(&str, &str)] = &[
    ("aN", "&="),
    ("aS", "="),
    ("aa", "&&"),
    ("an", "&"),
    ("cm", ","),
    ("dV", "/="),
    ("ds", ".*"),
    ("dv", "/"),
    ("eO", "^="),
    ("eo", "^"),
    ("eq", "=="),
    ("ge", ">="),
    ("gt", ">"),
    ("lS", "<<="),
    ("le", "<="),
    ("ls", "<<"),
    ("lt", "<"),
    ("mI", "-="),
    ("mL", "*="),
    ("mi", "-"),
    ("ml", "*"),
    ("ne", "!="),
    ("oR", "|="),
    ("oo", "||"),
    ("or", "|"),
    ("pL", "+="),
    ("pl", "+"),
    ("pm", "->*"),
    ("rM", "%="),
    ("rS", ">>="),
    ("rm", "%"),
    ("rs", ">>"),
    ("ss", "<=>"),
];

/// What follows `operator` in the names of the others that can be overloaded.
pub(super) const OTHER_NAMES: &[(&str, &str)] = &[
    ("aw", " co_await"),
    ("cl", "()"),
    ("da", " delete[]"),
    ("dl", " delete"),
    ("ix", "[]"),
    ("mm", "--"),
    ("na", " new[]"),
    ("nw", " new"),
    ("pp", "++"),
    ("pt", "->"),
];

/// Expressions that have a form of their own.
pub(super) const FORMS: &[(&str, (&str, &[Operand]))] = &[
    ("at", ("alignof ($)", &[Type])),
    ("aw", ("co_await @", &[Expression])),
    ("az", ("alignof @", &[Expression])),
    ("cc", ("const_cast<$>($)", &[Type, Expression])),
    ("dX", ("[$ ... $]=@", &[Expression, Expression, Expression])),
    ("da", ("delete[] @", &[Expression])),
    ("dc", ("dynamic_cast<$>($)", &[Type, Expression])),
    ("di", (".$=@", &[Member, Expression])),
    ("dl", ("delete @", &[Expression])),
    ("dt", ("@.@", &[Expression, Member])),
    ("dx", ("[$]=@", &[Expression, Expression])),
    ("fl", ("(...$@)", &[Operator, Expression])),
    ("gs", ("::$", &[Expression])),
    // The parentheses keep it from ending a list of template arguments.
    ("gt", ("(@>@)", &[Expression, Expression])),
    ("il", ("{$}", &[Expressions])),
    ("ix", ("@[$]", &[Expression, Expression])),
    ("mm", ("@--", &[Expression])),
    ("nx", ("noexcept($)", &[Expression])),
    ("pp", ("@++", &[Expression])),
    ("pt", ("@->@", &[Expression, Member])),
    ("qu", ("@?@ : @", &[Expression, Expression, Expression])),
    ("rc", ("reinterpret_cast<$>($)", &[Type, Expression])),
    ("sP", ("sizeof...($)", &[Arguments])),
    ("sc", ("static_cast<$>($)", &[Type, Expression])),
    ("st", ("sizeof ($)", &[Type])),
    ("sz", ("sizeof @", &[Expression])),
    ("te", ("typeid ($)", &[Expression])),
    ("ti", ("typeid ($)", &[Type])),
    ("tl", ("${$}", &[Type, Expressions])),
    ("tr", ("throw", &[])),
    ("tw", ("throw @", &[Expression])),
];
