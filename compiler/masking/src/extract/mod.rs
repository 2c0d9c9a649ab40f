//! Turns a question about a graph into a circuit.

mod cone;
mod forms;
mod translate;

pub use self::cone::Reach;
use self::forms::Forms;
use self::translate::Translator;
use crate::circuit::{Circuit, Role};
use crate::rules::Rules;
use crate::window::expression_sizes;
use crate::{Class, Expr, Graph, Node};

/// Every circuit that it gives depends only on the nodes up to the roots.
pub struct Extractor<'g> {
    graph: &'g Graph,
    translator: Translator<'g>,
    sizes: Vec<u8>,
    forms: Forms,
}

impl<'g> Extractor<'g> {
    pub fn new(graph: &'g Graph) -> Extractor<'g> {
        Extractor { graph, translator: Translator::new(graph), sizes: expression_sizes(graph), forms: Forms::new() }
    }

    /// The XOR of `roots`, from their normal forms over the inputs, if those are small.
    pub fn normal_form(&mut self, roots: &[Node], rules: &Rules, poll: &dyn Fn()) -> Option<Circuit> {
        self.forms.extend_to(*roots.iter().max()?, self.graph, &mut self.translator, poll);
        self.forms.circuit(roots, self.graph, rules)
    }
}

/// The role of a node that is taken as a variable.
fn role_of(node: Node, graph: &Graph, is_safe: impl Fn(Node) -> bool) -> Role {
    match graph.expr(node) {
        Expr::Input(Class::Secret, _) => Role::Secret,
        Expr::Input(Class::Random, _) => Role::Mask,
        _ if graph.is_public(node) => Role::Public,
        _ if !graph.has_secret(node) => Role::Spent,
        Expr::Reveal(_) => Role::Revealed,
        _ if is_safe(node) => Role::Safe,
        _ => Role::Hidden,
    }
}
