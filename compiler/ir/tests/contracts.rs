//! What clauses say of each input, and which clauses are refused.

use std::sync::Arc;

use hdd_ir::contract::{Contract, Fill, Inputs, Object, Root, Source};
use hdd_ir::lower::contract::link;
use hdd_ir::lower::{Module, lower_unit};
use hdd_masking::{Class, Expr, Graph, Node, Width};
use hdd_syntax::{BuiltInHeaders, Place, SourceFile, Symbol, Unit, parse_unit};

const PRELUDE: &str = "#include <stdint.h>\n#include <stdlib.h>
typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32;
struct pair { u8 a; u32 b; }; struct node { struct node *next; u16 value; u8 *data; u8 tail[]; };
union state { u8 flag; u32 words[2]; u8 bytes[8]; }; enum { TWO = 2 };
#define LAST 1\n";

/// Each outside clause comes with its owner, or with an empty name.
fn lower(source: &str, outside: &[(&str, &str)]) -> (Unit, Module) {
    let place = |(_, text): &(&str, &str)| Place::new(SourceFile::uncached("hdd.toml", text), 0, text.len());
    let places: Vec<Place> = outside.iter().map(place).collect();
    let owners: Vec<_> = outside.iter().map(|(owner, _)| (!owner.is_empty()).then(|| Symbol::new(owner))).collect();
    let unit =
        parse_unit(&SourceFile::uncached("input.c", &format!("{PRELUDE}{source}")), &[], &places, &BuiltInHeaders);
    let module = lower_unit(&unit, &owners);
    (unit, module)
}

fn problems(source: &str, outside: &[(&str, &str)]) -> Vec<String> {
    let (unit, module) = lower(source, outside);
    let show = |it: &hdd_syntax::Problem| {
        format!("{}: {} ({})", unit.map.place(it.at).text(), it.message, it.help.as_deref().unwrap_or_default())
    };
    let linking: Vec<_> =
        link(&[(&unit, &module)]).problems.into_iter().map(|it| it.relocate(|(_, span)| span)).collect();
    unit.problems.iter().chain(&module.problems).chain(&linking).map(show).collect()
}

fn contract_in(source: &str, outside: &[(&str, &str)]) -> Arc<Contract> {
    assert_eq!(problems(source, outside), [""; 0]);
    let (unit, module) = lower(source, outside);
    link(&[(&unit, &module)]).entries[0].contract.clone().unwrap()
}

fn entry(clauses: &str, parameters: &str) -> String {
    format!("// hdd: {clauses}\nvoid f({parameters}) {{}}")
}

fn object(parameter: u32, path: &[i64]) -> Object {
    Object { root: Root::Parameter(parameter), path: path.into() }
}

/// The cell's name, then its value in terms of the independent inputs.
fn cell(contract: &Contract, object: &Object, offset: i64) -> String {
    let (mut graph, mut inputs) = (Graph::default(), Inputs::new(contract));
    let name = contract.describe(object, offset);
    let Some(cell) = inputs.cell(&mut graph, object, offset) else { return format!("{name} uncovered") };
    assert_eq!(inputs.cell(&mut graph, object, cell.offset).unwrap().node, cell.node);
    let names = inputs.into_names();
    let leaves = graph.nodes().filter_map(|node| match graph.expr(node) {
        Expr::Input(class, max) => Some(format!("{class:?}({}, {max:#x})", contract.input_name(&names, node)?.text)),
        _ => None,
    });
    format!("{name} = {}", leaves.collect::<Vec<_>>().join(" "))
}

#[test]
fn clauses_cover_what_they_name_and_no_more() {
    type Probe = (u32, &'static [i64], i64, &'static str);
    #[rustfmt::skip]
    let cases: &[(&str, &str, &[Probe])] = &[
        ("secret k; public n; random b", "u16 k, int n, _Bool b, u8 other", &[
            (0, &[], 1, "k = Secret(k, 0xffff)"), (1, &[], 0, "n = Public(n, 0xffffffff)"),
            (2, &[], 0, "b = Random(b, 0x1)"), (3, &[], 0, "other uncovered")]),
        ("random r, p", "const u32 r[2], u16 *p", &[
            (0, &[0], 7, "r[1] = Random(r[1], 0xffffffff)"), (0, &[0], 8, "r[2] uncovered"), (0, &[], 0, "r uncovered"),
            (1, &[0], 20_000, "p[10000] = Random(p[10000], 0xffff)"), (1, &[0], -1, "p[-1] = Random(p[-1], 0xffff)")]),
        ("secret s", "struct pair s", &[(0, &[], 5, "s.b = Secret(s.b, 0xffffffff)"), (0, &[], 2, "s uncovered")]),
        ("secret n", "struct node *n", &[
            (0, &[0, 0, 0], 8, "n->next->next->value = Secret(n->next->next->value, 0xffff)"),
            (0, &[0, 16], 3, "n->data[3] = Secret(n->data[3], 0xff)"), (0, &[0], 0, "n->next uncovered"),
            (0, &[0], 124, "n->tail[100] = Secret(n->tail[100], 0xff)")]),
        ("public s[i].a; random s[LAST].b, *p", "struct pair *s, u8 *p", &[
            (0, &[0], 24, "s[3].a = Public(s[3].a, 0xff)"), (0, &[0], 12, "s[1].b = Random(s[1].b, 0xffffffff)"),
            (0, &[0], 4, "s->b uncovered"), (1, &[0], 0, "p[0] = Random(p[0], 0xff)"), (1, &[0], 1, "p[1] uncovered")]),
        ("secret u; random v->bytes", "union state *u, union state *v", &[
            (0, &[0], 5, "u->words[1] = Secret(u->words[1], 0xffffffff)"),
            (1, &[0], 5, "v->bytes[5] = Random(v->bytes[5], 0xff)")]),
        ("secret ((struct pair *)p)->b", "void *p", &[(0, &[0], 4, "p->b = Secret(p->b, 0xffffffff)"), (0, &[0], 0, "p[0] uncovered")]),
        ("shares x[2*i] ^ x[2*i + 1]", "u8 *x", &[
            (0, &[0], 2000, "x[2000] = Random(x[2001], 0xff) Secret(x[2000] ^ x[2001], 0xff)"),
            (0, &[0], 7, "x[7] = Random(x[7], 0xff)"), (0, &[0], -1, "x[-1] uncovered")]),
        ("shares s[i] ^ m[i % 4]", "u8 s[16], u8 m[8]", &[
            (0, &[0], 6, "s[6] = Random(m[2], 0xff) Secret(s[6] ^ m[2], 0xff)"), (1, &[0], 4, "m[4] uncovered")]),
        ("shares s[4*i + j] ^ m[i][j], t[3 - i] ^ m[0][i]", "u8 s[8], u8 m[2][4], u8 t[4]", &[
            (0, &[0], 7, "s[7] = Random(m[1][3], 0xff) Secret(s[7] ^ m[1][3], 0xff)"),
            (2, &[0], 1, "t[1] = Random(m[0][2], 0xff) Secret(t[1] ^ m[0][2], 0xff)")]),
        ("shares a ^ b, c ^ m; random m", "struct pair *a, struct pair *b, u8 c[2][2], u8 m", &[
            (0, &[0], 12, "a[1].b = Random(b[1].b, 0xffffffff) Secret(a[1].b ^ b[1].b, 0xffffffff)"),
            (2, &[0], 3, "c[1][1] = Random(m, 0xff) Secret(c[1][1] ^ m, 0xff)")]),
        ("shares x[i][0] ^ x[i][n - 1]; fix n = TWO, k = 3", "int k, int n, u8 x[k][n]", &[
            (2, &[0], 4, "x[2][0] = Random(x[2][1], 0xff) Secret(x[2][0] ^ x[2][1], 0xff)"), (2, &[0], 6, "x[3][0] uncovered")]),
        ("secret x", "int n, u16 x[n][n]", &[(1, &[0], 18, "x[0][9] = Secret(x[0][9], 0xffff)")]),
        ("shares (x + y) % 3329; random y in 0..3329", "int16_t x, int16_t y", &[
            (0, &[], 0, "x = Random(y, 0xd00) Secret((x + y) % 3329, 0xd00)")]),
        ("public n in 1..=12, s in -1..2; random r in 1..=255", "int n, int8_t s, u8 r", &[
            (0, &[], 0, "n = Public(n, 0xc)"), (1, &[], 0, "s = Public(s, 0xff)"), (2, &[], 0, "r = Random(r, 0xfe)")]),
    ];
    for (clauses, parameters, probes) in cases {
        let contract = contract_in(&entry(clauses, parameters), &[]);
        for &(parameter, path, offset, expected) in *probes {
            assert_eq!(cell(&contract, &object(parameter, path), offset), expected, "{clauses}");
        }
    }
}

#[test]
fn shares_add_up_to_their_secret() {
    type Recombine = fn(u8, u8, u8) -> u8;
    let cases: [(&str, Recombine); 8] = [
        ("a ^ b ^ c", |a, b, c| a ^ b ^ c),
        ("a + b - c", |a, b, c| a.wrapping_add(b).wrapping_sub(c)),
        ("(a ^ b) + c", |a, b, c| (a ^ b).wrapping_add(c)),
        ("a - (b ^ c)", |a, b, c| a.wrapping_sub(b ^ c)),
        ("rotr(a, 3) ^ rotl(b, 11) ^ c", |a, b, c| a.rotate_right(3) ^ b.rotate_left(3) ^ c),
        ("(a + b + c) % 251", |a, b, c| ((u32::from(a) + u32::from(b) + u32::from(c)) % 251) as u8),
        ("(a - (b + c)) % 17", |a, b, c| (i32::from(a) - i32::from(b) - i32::from(c)).rem_euclid(17) as u8),
        ("(a ^ b + c) & 15", |a, b, c| (a ^ (b + c)) & 15),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for (sum, recombine) in cases {
        let contract = contract_in(&entry(&format!("shares {sum}"), "u8 a, u8 b, u8 c"), &[]);
        let (mut graph, mut inputs) = (Graph::default(), Inputs::new(&contract));
        let [c, a, b] = [2, 0, 1].map(|index| inputs.cell(&mut graph, &object(index, &[]), 0).unwrap().node);
        let secret = graph.nodes().find(|&node| matches!(graph.expr(node), Expr::Input(Class::Secret, _))).unwrap();
        for _ in 0..200 {
            let mut values: Vec<u64> = Vec::new();
            for node in graph.nodes() {
                values.push(match graph.expr(node) {
                    Expr::Input(_, max) => random.u64(..=max),
                    _ => graph.evaluate(node, |operand| values[operand.index()]).unwrap(),
                });
            }
            let byte = |node: Node| u8::try_from(values[node.index()]).unwrap();
            assert_eq!(recombine(byte(a), byte(b), byte(c)), byte(secret), "{sum}");
        }
    }
}

#[test]
fn bad_clauses_are_refused_where_they_stand() {
    let parameters =
        "u8 key[4], u8 *x, u8 m, u32 wide, int n, u8 v[n][n], struct pair *p, union state *u, u8 *restrict only";
    for (clauses, expected) in [
        ("secrt key", "secrt: unknown clause `secrt` (did you mean `secret`?)"),
        ("secret kye", "kye: `kye` is no parameter or global (did you mean `key`?)"),
        ("secret p->c", "p->c: a struct has no member `c`"),
        ("secret p.a", "(did you mean `->a`?)"),
        ("secret key[4]", "key[4]: the index 4 is outside an array of 4"),
        ("secret key[i + 4]", "out of bounds at every index"),
        ("secret key[n]", "n: this is not a constant (`fix`"),
        ("secret v[1]", "the size of these elements is not known (`fix`"),
        ("secret key; public key[3]", "key[3]: two clauses disagree about `key[3]`"),
        ("public x[100000]; secret x", "x: two clauses disagree about `x[100000]`"),
        ("public u->bytes[5]; secret u->words", "two clauses disagree"),
        ("random u->bytes, u->words", "two clauses disagree"),
        ("shares x[0] ^ m; public m", "two clauses disagree about `m`"),
        ("shares x[0] ^ m, x[0] ^ key[0]", "two clauses disagree about `x[0]`"),
        ("shares x[0] ^ x[1], x[1] ^ m", "two clauses disagree about `x[1]`"),
        ("shares (x[0] + m) % 17; random m", "two clauses disagree about `m`"),
        ("shares x[i] ^ x[i + 1]", "this clause covers `x[1]` twice"),
        ("shares x[i + j] ^ key[j]", "this clause covers `x[1]` twice"),
        ("shares x[0] ^ m ^ m", "this clause covers `m` twice"),
        ("shares m ^ x[i]", "i: `i` is not declared, and no index of the first share"),
        ("shares x[i % 2] ^ key[i]", "must be a sum"),
        ("shares m ^ wide", "wide: this share differs"),
        ("shares m ^ key", "key: this share differs"),
        ("shares x[0], x[1]", "at least two shares"),
        ("shares x[0] * m", "no way to combine shares"),
        ("shares (x[0] ^ m) % 17", "a power of two"),
        ("shares (x[0] + m) % 257", "257: a modulus must"),
        ("public m in 0..=256", "does not fit"),
        ("public m in 3..3", "this range is empty"),
        ("public p in 0..2", "a struct cannot have a range"),
        ("fix x = 0", "only an integer"),
        ("fix n = 2, n = 3", "3: this parameter is already fixed"),
        ("fix n = 2; secret n", "this parameter is fixed"),
        ("alias x = m", "m: only pointers"),
        ("alias x = only", "only: a `restrict` pointer"),
        ("random rnd(); secret m", "there is no function `rnd` (did you mean `rand`?)"),
        ("random free(); secret m", "`free` returns no integer"),
    ] {
        let source = entry(clauses, parameters);
        let found = problems(&source, &[]);
        assert!(found.first().is_some_and(|first| first.contains(expected)), "{clauses}: {found:?}");
        assert_eq!(lower(&source, &[]).1.entries[0].contract, None, "{clauses}");
    }
}

#[test]
fn a_conflict_that_shows_only_far_out_leaves_the_cell_uncovered() {
    let contract = contract_in(&entry("secret x[1009 * i + 1]; public x[1013 * i + 3]", "u8 *x"), &[]);
    let shared = (0..).map(|i| 1009 * i + 1).find(|index| index % 1013 == 3).unwrap();
    assert!(cell(&contract, &object(0, &[0]), shared).ends_with("uncovered"));
}

#[test]
fn a_prototype_speaks_of_its_own_parameter_names() {
    let source = "// hdd: secret a; public b; alias a = c\nvoid f(u8 *a, int b, u8 *);
                  // hdd: secret b\nvoid f(u8 b[3], int a, u8 *c) {}";
    let contract = contract_in(source, &[]);
    assert_eq!(cell(&contract, &object(0, &[0]), 0), "b[0] = Secret(b[0], 0xff)");
    assert_eq!(cell(&contract, &object(1, &[]), 0), "a = Public(a, 0xffffffff)");
    assert_eq!((contract.extent(&object(0, &[0])), contract.extent(&object(2, &[0]))), (Some(3), None));
    assert_eq!(contract.aliases, [(0, 2)]);
}

#[test]
fn a_clause_on_a_global_does_not_cover_a_parameter_of_that_name() {
    let source = "// hdd: public key\nu8 key[2];\n// hdd: public f.calls\nvoid f(u8 key) { static u8 calls; }";
    let contract = contract_in(source, &[]);
    let global = |name| Object { root: Root::Global(Symbol::new(name)), path: [][..].into() };
    assert_eq!(cell(&contract, &global("key"), 1), "key[1] = Public(key[1], 0xff)");
    assert_eq!(cell(&contract, &global("f.calls"), 0), "f.calls = Public(f.calls, 0xff)");
    assert_eq!(cell(&contract, &object(0, &[]), 0), "key uncovered");
}

#[test]
fn functions_can_be_sources() {
    let source = "u32 rand32(void); void fill(u16 (*out)[3]); int bytes(void *, size_t); int clock_of(void);
                  // hdd: random rand32() in 0..10, fill(*out), bytes(out[2 * len]); public clock_of()
                  void helper(void) {}
                  // hdd:
                  void f(void) {}";
    let of = |name, class, max, fills| Source { function: Symbol::new(name), class, max, range: None, fills };
    let fill = |width, count_argument, factor| Some(Fill { pointer: 0, width, count_argument, factor });
    let expected = [
        of("rand32", Class::Random, 9, None),
        of("fill", Class::Random, 0xffff, fill(Width::W16, None, 3)),
        of("bytes", Class::Random, 0xff, fill(Width::W8, Some(1), 2)),
        of("clock_of", Class::Public, 0xffff_ffff, None),
        of("elsewhere", Class::Random, u64::MAX, None),
    ];
    assert_eq!(contract_in(source, &[("", "random elsewhere()")]).sources, expected);
    assert_eq!(lower(source, &[]).1.entries.len(), 1);
}

#[test]
fn outside_clauses_may_be_about_another_file() {
    let source = "void sec_and2(u8 x[TWO], int rand) {}";
    let outside = [
        ("sec_and2", "shares x[0] ^ x[LAST]"),
        ("sec_xor2", "secret y"),
        ("sec_and3", "secret z"),
        ("", "public rand, other"),
    ];
    assert_eq!(cell(&contract_in(source, &outside), &object(1, &[]), 0), "rand = Public(rand, 0xffffffff)");
    let (unit, module) = lower(source, &[("sec_and2", ""), ("sec_xor2", ""), ("", "public rand, rnad, other")]);
    assert_eq!(module.clauses.found_owners, [Symbol::new("sec_and2")]);
    let unknown: Vec<_> = link(&[(&unit, &module)]).unknown_names.iter().map(|(it, _)| it.symbol.as_str()).collect();
    assert_eq!(unknown, ["rnad", "other"]);
}

#[test]
fn an_edit_to_a_body_or_a_comment_leaves_a_contract_equal() {
    let before = contract_in("u8 g;\n// hdd: secret p\nvoid f(struct node *p) {}", &[]);
    let after = "/* moved */ u8 g;\n// hdd: secret p\nvoid f(struct node *p) { static const u16 t[] = {1}; u32 **q; }";
    assert_eq!(before, contract_in(after, &[]));
}

#[test]
fn the_outline_serves_editors_and_drafts() {
    let source = "u8 seed, written; extern u8 pool[]; const u8 table[] = {1}; u8 draw(void);
                  static u8 helper(void) { written = table[0]; return seed ^ pool[1] ^ draw(); }
                  // hdd: secret key
                  void f(const u8 key[TWO][LAST], struct pair *const *p, int (*g)(unsigned)) { helper(); }";
    let (unit, module) = lower(source, &[]);
    let f = module.outline.functions.last().unwrap();
    let types: Vec<&str> = f.parameters.iter().map(|it| it.ty.as_str()).collect();
    assert_eq!(types, ["const u8[TWO][LAST]", "struct pair *const *", "int (*)(unsigned int)"]);
    assert!(f.is_external && f.is_definition);
    let [reference] = module.outline.references[..] else { panic!("one name is used") };
    assert_eq!((unit.map.place(reference.at).text(), reference.target), ("key", f.parameters[0].name.span));
    let reach = module.reach(f.symbol);
    assert_eq!(reach.globals_read, ["seed", "pool"].map(Symbol::new));
    assert_eq!(reach.undefined_functions, [Symbol::new("draw")]);
}
