//! Any clauses for one function, and then the inputs that they describe.

#![no_main]

use hdd_ir::contract::{Inputs, Object, Root};
use hdd_masking::Graph;
use hdd_syntax::{Place, SourceFile, Symbol};

const SOURCE: &[u8] = b"
#define N 2
typedef unsigned char u8;
struct node { struct node *next; u8 a[N], b[N]; int bits : 3; union { int w; u8 c[4]; }; u8 tail[]; };
u8 g[4][N];
int draw(void), fill(u8 *out, long len);
void f(u8 *x, u8 y[4][N], u8 m, int n, short v[n][n], struct node *p, struct node *q, void *z) { static int s; }";

libfuzzer_sys::fuzz_target!(|clauses: &str| {
    let place = Place::new(SourceFile::uncached("hdd.toml", clauses), 0, clauses.len());
    let owner = clauses.len().is_multiple_of(2).then(|| Symbol::new("f"));
    let empty = Place::new(place.file.clone(), 0, 0);
    let module = hdd_fuzz::lower(&hdd_fuzz::parse(SOURCE, b"", &[place, empty]), &[owner, Some(Symbol::new("f"))]);
    let Some(contract) = &module.entries[0].contract else { return };

    let (mut graph, mut inputs) = (Graph::default(), Inputs::new(contract));
    for root in (0..8).map(Root::Parameter).chain([Root::Global(Symbol::new("g"))]) {
        for path in [&[][..], &[0], &[0, 0]] {
            let object = Object { root, path: path.into() };
            for offset in [i64::MIN, -1, 0, 1, 3, 8, 10, 16, 1000, i64::MAX] {
                if let Some(cell) = inputs.cell(&mut graph, &object, offset) {
                    assert!(offset.abs_diff(cell.offset) < cell.width.bytes());
                    assert_eq!(inputs.cell(&mut graph, &object, cell.offset).map(|it| it.node), Some(cell.node));
                }
            }
        }
    }
    let names = inputs.into_names();
    graph.nodes().for_each(|node| drop(contract.input_name(&names, node)));
});
